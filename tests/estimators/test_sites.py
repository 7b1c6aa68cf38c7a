import io

import numpy as np
import pytest

import crjax
from tests.tables import DUNE

# In how many sites each species is, in vegan's BCI, pooled above 10.
BCI = crjax.Counts([21, 19, 10, 5, 6, 3, 5, 7, 6, 5], tail=(11, 138))


@pytest.mark.parametrize(
    ("counts", "sites", "expected"),
    [
        (DUNE, 20, [32.1375, 3.24250337317, 32.85, 33.8447368421]),
        (BCI, 50, [236.373157895, 6.54361038059, 245.58, 247.872244898]),
    ],
)
def test_the_figures_are_those_of_specpool(counts, sites, expected):
    chao = crjax.estimate(counts, "chao", trials=sites)
    jackknives = [crjax.estimate(counts, "jackknife", trials=sites, order=k).size for k in (1, 2)]
    assert [chao.size, chao.se, *jackknives] == pytest.approx(expected)


def test_ichao2_and_ice_follow_their_papers():
    t, y, q = 50, np.arange(1, 11), np.array([21, 19, 10, 5, 6, 3, 5, 7, 6, 5])
    rise = (t - 3) / (4 * t) * 10 / 5 * (21 - (t - 3) / (2 * (t - 1)) * 19 * 10 / 5)
    assert crjax.estimate(BCI, "ichao", trials=t).size == pytest.approx(236.373157895 + rise)
    coverage = 1 - 21 / (y @ q) * (t - 1) * 21 / ((t - 1) * 21 + 2 * 19)
    spread = q.sum() / coverage * t / (t - 1) * (y * (y - 1)) @ q / (y @ q) / (y @ q - 1) - 1
    ice = 138 + (q.sum() + 21 * spread) / coverage
    assert crjax.estimate(BCI, "ace", trials=t).size == pytest.approx(ice)


def test_trials_that_another_method_uses_leave_the_kernel_alone():
    assert crjax.compare(DUNE, ["chao", "jackknife"], trials=20)["chao"].size == 30 + 9 / 4
    assert crjax.compare(DUNE, ["chao"], trials=20)["chao"].size == pytest.approx(32.1375)


def test_abundances_may_be_read_as_presence():
    text = "site,oak,ash,elm,yew\nA,3,0,2,0\nB,1,7,0,0\nC,0,0,5,0"
    assert crjax.read(io.StringIO(text), layout="incidence") == crjax.Histories(
        ["110", "010", "101"]
    )
