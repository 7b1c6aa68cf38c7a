"""Latent classes, on tables whose population is known."""

from itertools import product

import numpy as np
import pytest

import crjax

CHANCES = np.array([[0.15, 0.25, 0.2, 0.1], [0.6, 0.7, 0.5, 0.55]])


def expected(weights, size=5000):
    cells = np.array([*product([0, 1], repeat=4)])[1:]
    units = size * np.where(cells[:, None], CHANCES, 1 - CHANCES).prod(axis=2) @ weights
    return crjax.Histories(dict(zip(map(tuple, cells), units, strict=True)))


@pytest.mark.slow
@pytest.mark.parametrize(("weights", "groups"), [([0.6, 0.4], 2), ([1, 0], 1)])
def test_an_expected_table_gives_its_population_back(weights, groups):
    fit = crjax.estimate(expected(weights), "latent-class")
    assert (fit.components, fit.size, fit.warnings) == (groups, pytest.approx(5000), [])
    np.testing.assert_allclose(fit.params["chance"], CHANCES[:groups], rtol=1e-5)


def test_three_lists_identify_one_group_and_it_says_so():
    lists = crjax.datasets.load("hepatitis-a").data
    fit = crjax.estimate(lists, "latent-class")
    assert fit.size == pytest.approx(crjax.estimate(lists, "log-linear").size)
    assert "each group needs two lists" in fit.warnings[0]


@pytest.mark.slow
def test_the_penalty_lowers_the_size_and_the_profile_holds_it():
    table, given = expected([0.6, 0.4]), {"components": 2}
    penalized, profile = (
        crjax.estimate(table, "latent-class", likelihood=x, **given)
        for x in ("penalized", "profile")
    )
    assert 4900 < penalized.size < 5000
    assert profile.lower < 5000 < profile.upper < np.inf
