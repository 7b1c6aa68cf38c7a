import math

import mpmath
import numpy as np
import pytest

import crjax
from benchmarks import tables
from tests.published.reasons import posterior

CELLS = [(192, 132, 24), (19, 235, 230), (3, 4, 5), (40, 0, 7), (40, 7, 0), (10, 20, 30)]


def two_lists(both, first, second):
    return crjax.TwoLists(both=both, first_only=first, second_only=second)


def log_likelihood(cells, size, model, modified, delta):
    """As Chatterjee and Mukherjee print them, in 40 digits."""
    both, first, second = cells
    n, size, half = sum(cells), mpmath.mpf(size), modified / 2

    def power(base, exponent):
        return exponent * mpmath.log(base) if exponent else 0

    total = mpmath.loggamma(size + 1) - mpmath.loggamma(size - n + 1)
    if model == "mtb":
        total += power(size - n, size - n + half) - power(size, size + half)
        return total + power(size * (size - both - first), delta - 1)
    for listed in (both + first, both + second):
        total += power(size - listed, size - listed + half) - power(size, size + half)
    return total + power(size, 2 * (delta - 1))


@pytest.mark.parametrize("cells", CELLS)
@pytest.mark.parametrize(
    ("method", "model", "delta"),
    [
        ("two-list-profile", "mt", 1),
        ("two-list-profile", "mtb", 1),
        ("modified-profile", "mt", 1),
        ("adjusted-profile", "mt", 0.5),
        ("adjusted-profile", "mtb", 0.998),
    ],
)
def test_the_size_is_the_best_whole_number(cells, method, model, delta):
    options = {"delta": delta} if delta != 1 else {}
    size = crjax.estimate(two_lists(*cells), method, model=model, **options).size
    least = sum(cells) + (model == "mtb")
    rivals = {least, *range(max(least, int(size) - 30), int(size) + 30), 2 * int(size), 10**6}
    with mpmath.workdps(40):
        modified = method != "two-list-profile"
        best = max(rivals, key=lambda n: log_likelihood(cells, n, model, modified, delta))
    assert size == best


def test_the_adjusted_size_is_a_fixed_point_of_its_delta():
    lists = two_lists(180, 70, 144)
    size = crjax.estimate(lists, "adjusted-profile", adjustment=1.25).size
    assert crjax.estimate(lists, "adjusted-profile", delta=1 - 1.25 / size).size == size
    assert size == pytest.approx(461, abs=1)  # Table 3, population P1.


def test_the_modified_profile_has_no_maximum_under_behaviour():
    fit = crjax.estimate(two_lists(*CELLS[0]), "modified-profile", model="mtb")
    assert (fit.status, fit.size) == ("unbounded", math.inf)


def test_lincoln_petersen_and_chapman_have_their_printed_variances():
    first, second, both = 866, 860, 439
    spread = (first - both) * (second - both)
    simple, chapman = crjax.compare(two_lists(439, 427, 421), ["lincoln-petersen", "chapman"])
    assert simple.se**2 == pytest.approx(first * second * spread / both**3)
    assert chapman.size == pytest.approx(867 * 861 / 440 - 1)
    assert chapman.se**2 == pytest.approx(867 * 861 * spread / (440**2 * 441))


@pytest.mark.parametrize("cells", [(3, 4, 5), (40, 7, 0), (180, 70, 144)])
def test_the_bayes_estimate_against_brute_force(cells):
    fit = crjax.estimate(two_lists(*cells), "two-list-bayes")
    sizes, chances, behaviour = posterior(two_lists(*cells), 0.5, 2)
    mean = sizes @ chances
    assert (fit.size, fit.params["behaviour"]) == pytest.approx((mean, behaviour), rel=3e-3)
    assert fit.se == pytest.approx(np.sqrt((sizes - mean) ** 2 @ chances), rel=0.03)
    limits = sizes[np.searchsorted(chances.cumsum(), [0.025, 0.975])]
    assert (fit.lower, fit.upper) == pytest.approx(limits, abs=1)


@pytest.mark.parametrize("behaviour", [0.8, 1, 1.25])
def test_the_bias_and_variance_under_dependence(behaviour):
    recapture = 0.5 * behaviour
    chances = np.array([0.25, 0.5 * recapture, 0.5 * (1 - recapture), 0.25])
    both, first, second = tables.draw(chances, 2000, 200_000, seed=2).T
    sizes = (both + first) * (both + second) / both
    error = crjax.lincoln_petersen_error(2000, first=0.5, recapture=recapture, behaviour=behaviour)
    assert error[0] == pytest.approx(sizes.mean() - 2000, abs=0.5)
    assert error[1] == pytest.approx(sizes.var(), rel=0.02)


def test_with_no_overlap_only_chapman_answers():
    *others, chapman = crjax.compare(
        two_lists(0, 5, 7), ["lincoln-petersen", "adjusted-profile", "two-list-bayes", "chapman"]
    )
    assert all(fit.status == "undefined" and "Use chapman" in fit.warnings[0] for fit in others)
    assert (chapman.size, chapman.upper, chapman.status) == (47, math.inf, "boundary")


def test_each_kind_of_data_goes_to_the_methods_that_suit_it():
    diabetes = crjax.datasets.load("casale-diabetes")
    with pytest.raises(crjax.InputError, match="these histories have 4"):
        crjax.estimate(diabetes, "chapman")
    with pytest.raises(crjax.InputError, match="frequency table does not say"):
        crjax.estimate([5, 2, 1], "chapman")
    with pytest.raises(crjax.InputError, match="rows of three"):
        crjax.estimate_batch([[5, 2]], "chapman")
    assert "more than the 4 lists" in crjax.estimate(diabetes, "chao").warnings[0]
    bound = crjax.estimate(diabetes, "chao", kernel="binomial")
    assert bound.size == pytest.approx(2069 + 3 / 8 * 975**2 / 801)
    assert ["differ in size" in words for words in bound.warnings] == [True]


def test_nours_estimates_are_those_printed_for_malawi():
    places = ("malawi-lilongwe", "malawi-other-urban")
    assert [int(crjax.estimate(crjax.datasets.load(x), "nour").size) for x in places] == [378, 3046]
    sparse = crjax.estimate(crjax.datasets.load("victoria-drug-users"), "nour")
    assert "too low" in sparse.warnings[0]


def test_chapman_is_only_a_floor_when_no_unit_is_on_both_lists():
    apart, overlapping = (crjax.estimate(two_lists(x, 20, 30), "chapman") for x in (0, 10))
    assert (apart.status, apart.size, apart.upper) == ("boundary", 21 * 31 - 1, math.inf)
    assert (overlapping.status, overlapping.size) == ("ok", pytest.approx(31 * 41 / 11 - 1))
