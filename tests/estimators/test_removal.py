"""Removal, against FSA 0.10.0, closed forms and SciPy."""

import io

import numpy as np
import pytest
from scipy import optimize, special, stats

import crjax

removed = crjax.Catches.removed


@pytest.mark.parametrize(
    ("caught", "size", "se", "chance"),
    [
        ([77, 50, 37], 233, 31.3578503769, 0.331313131313),
        ([77, 37], 143, 16.2731316843, 0.545454545455),
        ([45, 11, 18, 8], 90, 5.33578371858, 0.443243243243),
    ],
)
def test_carle_and_strub_agree_with_fsa(caught, size, se, chance):
    fit = crjax.estimate(removed(caught), "removal", form="carle-strub")
    assert (fit.size, fit.se, fit.params["chance"]) == pytest.approx((size, se, chance))

    n, sizes = sum(caught), np.arange(sum(caught), 5000)
    escapes = len(caught) * (sizes - n) + np.arange(len(caught)) @ caught
    loglik = special.gammaln(sizes + 1) - special.gammaln(sizes - n + 1)
    loglik += special.betaln(n, escapes + 1)
    inside = sizes[loglik > loglik.max() - stats.chi2.ppf(0.95, 1) / 2]
    assert (fit.lower, fit.upper) == (max(inside[0] - 1, n), inside[-1] + 1)


def test_two_passes_have_sebers_closed_form():
    fit = crjax.estimate(removed([77, 37]))
    assert (fit.method, fit.size) == ("removal", pytest.approx(77**2 / 40))
    assert fit.se == pytest.approx(77 * 37 * 114**0.5 / 40**2)


def test_stated_effort_in_any_unit_is_at_scipys_maximum():
    caught, effort = np.array([117, 75, 87, 67, 58, 67, 42]), np.array([5, 7, 5, 5, 4, 6, 5])

    def taken(q):
        return -np.diff(np.exp(-q * np.append(0, effort.cumsum())))

    def loss(q):
        return -caught @ np.log(taken(q) / taken(q).sum())

    q = optimize.minimize_scalar(loss, bounds=(1e-4, 1), options={"xatol": 1e-12}).x
    for unit in (1, 1e-4, 3600):
        fit = crjax.estimate(removed(caught, unit * effort))
        assert fit.size == pytest.approx(caught.sum() / taken(q).sum(), rel=1e-6)
        assert fit.params["catchability"] == pytest.approx(q / unit, rel=1e-6)
    known = stats.chisquare(caught, caught.sum() * taken(q) / taken(q).sum(), ddof=1)
    assert crjax.goodness_of_fit(fit).p_value == pytest.approx(known.pvalue, rel=1e-4)
    assert crjax.estimate(removed(caught, effort), form="carle-strub").status == "undefined"


@pytest.mark.parametrize("form", ["conditional", "carle-strub"])
def test_catches_that_do_not_fall_are_unbounded(form):
    for caught in ([30, 30, 30], [10, 12, 15], [0, 4]):
        fit = crjax.estimate(removed(caught), "removal", form=form)
        assert (fit.status, fit.size, fit.upper) == ("unbounded", np.inf, np.inf)
        assert "do not fall" in fit.warnings[0]
    fit = crjax.estimate(removed([50, 0, 0]), "removal", form=form)
    assert (fit.status, fit.size) == ("boundary", pytest.approx(50))


def test_a_batch_keeps_an_empty_last_pass():
    rows = [[96, 51, 33], [50, 20, 0]]
    singles = [crjax.estimate(removed(row)).size for row in rows]
    assert crjax.estimate_batch(rows, "removal").size == pytest.approx(singles)
    assert singles[1] < 50**2 / 30


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("day,catch,effort\n1,117,5\n2,75,7.5\n3,87,5", {}, removed([117, 75, 87], [5, 7.5, 5])),
        ("catch,effort\n117,5\n75,7\n75,5", {}, removed([117, 75, 75], [5, 7, 5])),
        ("pass 1,pass 2,pass 3\n30,12,5", {}, removed([30, 12, 5])),
        (
            "a,b\n96,3\n51,4",
            {"caught_column": "a", "effort_column": "b"},
            removed([96, 51], [3, 4]),
        ),
        (
            "site,pass1,pass2,pass3\nA,30,12,5\nB,44,20,",
            {},
            {"A": removed([30, 12, 5]), "B": removed([44, 20])},
        ),
        (
            "site,pass,n\nA,1,30\nA,2,12\nB,2,20\nB,1,50",
            {"by": "site"},
            {"A": removed([30, 12]), "B": removed([50, 20])},
        ),
    ],
)
def test_passes_are_read(text, options, expected):
    found = crjax.read(io.StringIO(text), **options)
    assert (dict(found) if isinstance(expected, dict) else found) == expected


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: removed([5]), "2 to 1,000 passes"),
        (lambda: removed([5, 3], [1]), "one number for each"),
        (lambda: removed([5, 3], [1, 0]), "effort of pass 2"),
        (lambda: crjax.estimate(removed([5, 3]), "chao"), "only the method removal"),
        (lambda: crjax.estimate([5, 3], "removal"), "Catches.removed"),
        (lambda: crjax.estimate(crjax.Catches([5, 3], [0, 1]), "removal"), "none put back"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(crjax.InputError, match=cause):
        call()


@pytest.mark.slow
def test_a_simulated_removal_has_its_own_passes():
    scenarios = [{"model": "removal", "chances": [0.4] * passes} for passes in (2, 3)]
    methods = [{"method": "removal", "form": "carle-strub"}]
    study = {"scenarios": scenarios, "methods": methods, "sizes": [10**5], "replicates": 50}
    assert all(abs(row["relative_bias"]) < 0.01 for row in crjax.simulate(study).rows)


def test_a_refusal_names_a_method_once_however_many_forms_it_runs():
    with pytest.raises(crjax.InputError, match=r"^removal does not take the option 'cutoff'"):
        crjax.compare(crjax.Catches.removed([96, 51, 33]), cutoff=3)
