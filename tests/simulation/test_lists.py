import numpy as np
import pytest

import crjax
from crjax.simulation.scenarios import parse_scenario


def test_a_scenario_has_the_chances_and_odds_ratios_asked_for():
    given = {"model": "lists", "chances": [0.5, 0.2, 0.1], "dependence": {"1:2": 3}}
    for heterogeneity in (1, 0):
        cells = parse_scenario(given | {"heterogeneity": heterogeneity}).chances.reshape(2, 2, 2)
        margins = cells[1].sum(), cells[:, 1].sum(), cells[:, :, 1].sum()
        assert margins == pytest.approx(given["chances"])
    assert cells[0, 0] * cells[1, 1] / cells[0, 1] / cells[1, 0] == pytest.approx([3, 3])
    assert np.linalg.det(cells[0]) == pytest.approx(0, abs=1e-12)


def test_the_right_model_covers_and_independence_does_not():
    results = crjax.simulate(
        scenarios=[{"model": "lists", "chances": [0.5, 0.2, 0.3], "dependence": {"1:2": 4}}],
        sizes=[3000],
        methods=[{"method": "log-linear", "terms": terms} for terms in ("1:2", "1:3")],
        replicates=200,
    )
    right, wrong = (row["coverage"] for row in results.rows)
    assert right == pytest.approx(0.95, abs=0.04)
    assert wrong < 0.2
