import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import crjax
from tests.tables import CHIANG_MAI


@pytest.fixture
def ax():
    return Figure().subplots()


def test_ratios(ax):
    assert crjax.plot.ratios(CHIANG_MAI, "geometric", ax=ax) is ax
    np.testing.assert_allclose(ax.lines[0].get_ydata().astype(float), [57 / 316, 12 / 57, 2 / 12])


@pytest.mark.parametrize(("table", "lines"), [([90, 20, 5], 0), ([90, 20, 5, 2], 1)])
def test_no_line_is_drawn_through_two_ratios(ax, table, lines):
    crjax.plot.ratios(table, ax=ax)
    assert sum(line.get_linestyle() == "-" for line in ax.lines) == lines


def test_the_models_by_bic_are_named(ax):
    fit = crjax.estimate(crjax.datasets.load("hepatitis-a"), "log-linear", terms="bic")
    legend = crjax.plot.models(fit, ax=ax).get_legend()
    names = [text.get_text() for text in legend.get_texts()]
    # The lines follow that of all the dots. Rcapture gives 388.5 for independent lists.
    assert ax.lines[1 + names.index("no interaction")].get_xdata() == pytest.approx(
        [388.5], abs=0.1
    )
    assert len(set(names)) == 8


def test_the_rootograms_bars_hang_from_the_fitted_curve(ax):
    crjax.plot.rootogram(crjax.estimate(CHIANG_MAI, "geometric"), ax=ax)
    assert [bar.get_height() ** 2 for bar in ax.patches] == pytest.approx(CHIANG_MAI)
    tops = [(bar.get_y() + bar.get_height()) ** 2 for bar in ax.patches[:5]]
    assert tops == pytest.approx(389 * stats.geom.pmf([1, 2, 3, 4, 5], 389 / 486))


@pytest.mark.slow
def test_the_profile_crosses_its_cut_at_the_limits(ax):
    crjax.plot.profile(crjax.estimate(CHIANG_MAI, "poisson"), ax=ax)
    curve, cut = ax.lines
    assert np.interp([890.371, 1252.6], *curve.get_data()) == pytest.approx(
        cut.get_ydata(), abs=0.01
    )


def test_estimates_with_no_limit_or_no_value(ax):
    crjax.plot.estimates(crjax.compare([9], ["turing", "chao"]), ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["turing", "chao"]
    assert [line.get_marker() for line in ax.lines].count(">") == 1
    assert ax.texts[0].get_text() == "no estimate"


def test_the_gradient_function_is_one_at_a_fitted_rate(ax):
    crjax.plot.gradient(crjax.estimate(CHIANG_MAI, "poisson"), ax=ax)
    assert np.interp(0.463098, *ax.lines[0].get_data()) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("plot", "metric"), [("bias", "relative_bias"), ("coverage", "coverage")])
def test_a_study_with_awkward_names(ax, plot, metric):
    scenario = {"name": r"$\nosuch$", "model": "poisson", "mean": 1}
    results = crjax.simulate(scenarios=[scenario], sizes=[50, 99], methods=["chao"], replicates=200)
    getattr(crjax.plot, plot)(results, ax=ax).figure.draw_without_rendering()
    assert list(ax.lines[0].get_xdata()) == [row[metric] for row in results.rows]
