"""A batch of `auto` leaves out only populations that change no figure."""

import jax
import numpy as np
import pytest

import crjax

FIGURES = ("size", "se", "lower", "upper", "at_least")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "options"),
    [(1000, {}), (60, {"extra_ones": 0}), (10**6, {"least_chance": 0.05})],
)
def test_a_batch_is_its_tables_alone(size, options):
    tables = np.array(crjax.sample(3, crjax.NegativeBinomial(1.5, 2), size, shape=40, width=16))
    tables[1], tables[2, :12] = 0, 0
    tables[2, 12] = 5
    # The odd table widens the shortlist, so the second batch goes without it.
    for rows in (tables, np.vstack([tables[:2], tables[3:]])):
        batch = crjax.estimate_batch(rows, "auto", **options)
        for at in (0, 2, 17, 30):
            alone = crjax.estimate(rows[at], "auto", **options)
            found = [getattr(batch, name)[at] for name in FIGURES]
            assert found == pytest.approx([getattr(alone, name) for name in FIGURES], rel=1e-7)


@pytest.mark.slow
def test_a_batch_keeps_its_derivative():
    tables = crjax.sample(3, crjax.Geometric(1.5), 1000, shape=3, width=8)
    with jax.enable_x64(True):
        slopes = jax.grad(lambda rows: crjax.estimate_batch(rows, "auto").size.sum())(tables)
    step = 1e-3 * np.eye(8)[0]
    above, below = (crjax.estimate(tables[1] + x).size for x in (step, -step))
    assert slopes[1, 0] == pytest.approx((above - below) / 2e-3, rel=1e-2)
