import math
from itertools import product

import jax
import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize

import crjax

HEPATITIS = crjax.datasets.load("hepatitis-a").data
MARKS = np.array(list(product([0, 1], repeat=3))[1:])
CELLS = np.array([dict(HEPATITIS.units)["".join(map(str, row))] for row in MARKS], float)


def test_coefficients_and_residuals_are_those_of_a_poisson_regression():
    design = np.column_stack([np.ones(7), MARKS, MARKS[:, 0] * MARKS[:, 1]])
    peer = sm.GLM(CELLS, design, sm.families.Poisson()).fit(tol=1e-13)
    fit = crjax.estimate(HEPATITIS, "log-linear", terms=":".join(HEPATITIS.names[:2]))
    assert list(fit.params.values()) == pytest.approx(peer.params)
    assert fit.covariance == pytest.approx(peer.cov_params(), rel=1e-5)
    assert fit.residuals()["pearson"] == pytest.approx(peer.resid_pearson, abs=1e-6)
    assert fit.residuals()["deviance"] == pytest.approx(peer.resid_deviance, abs=1e-6)


@pytest.mark.slow
def test_a_batch_has_the_closed_form_and_its_gradient():
    def closed_form(cells):
        """Lists 1 and 2 merged, against list 3."""
        return cells.sum() + cells[0] * cells[1::2].sum() / cells[2::2].sum()

    def size(cells):
        return crjax.estimate_batch(cells, "log-linear", terms="1:2").size

    tables = np.random.default_rng(0).poisson(CELLS, (20, 7))
    assert size(tables) == pytest.approx(list(map(closed_form, tables)))
    np.testing.assert_allclose(jax.grad(size)(CELLS), jax.grad(closed_form)(CELLS), rtol=1e-4)


def test_a_bad_row_harms_no_other():
    found = crjax.estimate_batch([CELLS, -CELLS, 0 * CELLS], "log-linear", terms="1:2")
    assert list(found.status) == [0, 3, 3]
    assert found.size[0] == pytest.approx(416)


def test_forty_occasions_meet_darrochs_equation():
    seen = np.random.default_rng(1).random((400, 40)) < np.linspace(0.01, 0.06, 40)
    seen = seen[seen.any(axis=1)]
    size = optimize.brentq(
        lambda size: 1 - len(seen) / size - np.prod(1 - seen.sum(axis=0) / size), len(seen), 1e4
    )
    histories = crjax.Histories(seen.astype(int))
    assert crjax.estimate(histories, "log-linear").size == pytest.approx(size)
    with pytest.raises(crjax.InputError, match="limited to 12 lists"):
        crjax.estimate(histories, "log-linear", terms="1:2")


@pytest.mark.slow
def test_a_bootstrap_repeats_the_choice():
    """Independence is chosen, so the same draws would otherwise give the same error."""
    fixed, searched = (
        crjax.estimate(HEPATITIS, "log-linear", terms=terms, replicates=199)
        for terms in ("none", "stepwise")
    )
    assert searched.size == pytest.approx(fixed.size)
    assert searched.se > 1.05 * fixed.se
    assert "poor fit" in fixed.explanation


@pytest.mark.slow
def test_a_search_and_the_default_lower_for_cuda():
    def sizes(cells):
        searched = crjax.estimate_batch(cells, "log-linear", terms="bic")
        return searched.size, crjax.estimate_batch(cells, "auto", lists=3).size

    exported = jax.export.export(jax.jit(sizes), platforms=["cuda"])(np.ones((64, 7), "f4"))
    assert "callback" not in exported.mlir_module()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"terms": "1:9"}, "unknown list"),
        ({"terms": "1::2"}, "terms are written"),
        ({"terms": 3}, "must be text"),
        ({"equal_lists": "yes"}, "true or false"),
        ({"model": "mb", "terms": "1:2"}, "takes no terms"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(crjax.InputError, match=words):
        crjax.estimate(HEPATITIS, "log-linear", **options)


def test_counts_and_rows_of_no_lists_are_refused():
    with pytest.raises(crjax.InputError, match="which lists each unit is on"):
        crjax.estimate([10, 5], "log-linear")
    with pytest.raises(crjax.InputError, match="These rows have 6"):
        crjax.estimate_batch(np.ones(6), "log-linear")


def test_the_interaction_of_all_lists_is_not_identified():
    fit = crjax.estimate(HEPATITIS, "log-linear", terms="1:2:3")
    assert fit.status == "undefined"
    assert math.isnan(fit.size)
    assert "not identified" in fit.warnings[0]
