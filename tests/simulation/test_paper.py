"""What a methods paper reports, against the formulas of Morris, White and Crowther (2019)."""

import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib.figure import Figure

import crjax
from crjax import InputError, plot
from crjax.simulation import runner
from crjax.simulation.drawn import Drawn
from crjax.simulation.study import parse_study

REPLICATES, SIZE = 600, 300


def few_twos(f):
    return jnp.minimum(f[2] / f[1] / 6, 1)


STUDY = {
    "scenarios": [{"model": "geometric", "vary": {"mean": [1, 1.5], "extra_ones": [0, 0.1]}}],
    "sizes": [SIZE],
    "replicates": REPLICATES,
    "methods": ["geometric", {"method": "chao", "kernel": "geometric", "label": "Chao & co"}],
    "tests": [
        {"test": "one-inflation", "method": "geometric"},
        {"test": "fit", "method": "geometric"},
        few_twos,
    ],
    "keep_replicates": True,
}


@pytest.fixture(scope="module")
def results():
    return crjax.simulate(STUDY, progress=False)


@pytest.fixture(scope="module")
def tables():
    """Those of the second scenario."""
    return Drawn(
        [parse_study(STUDY).cells[1].population], np.arange(REPLICATES), "many"
    ).tables.frequency


def kept(results, scenario, method):
    fits = results.replicates().query("scenario == @scenario and method == @method")
    return fits["size"].to_numpy() / SIZE - 1, (
        (fits["lower"] <= SIZE) & (fits["upper"] >= SIZE)
    ).to_numpy() * 1.0


def mean_error(values):
    return values.std(ddof=1) / np.sqrt(values.size)


@pytest.mark.slow
def test_the_metrics_and_their_errors(results):
    for row in results.rows:
        error, covers = kept(results, row["scenario"], row["method"])
        rrmse, share = np.sqrt((error**2).mean()), covers.mean()
        expected = {
            "relative_bias": (error.mean(), mean_error(error)),
            "rrmse": (rrmse, mean_error(error**2) / (2 * rrmse)),
            "coverage": (share, np.sqrt(share * (1 - share) / REPLICATES)),
        }
        for name, both in expected.items():
            assert (row[name], row[f"{name}_mcse"]) == pytest.approx(both)


def test_contrasts_are_paired(results):
    rows = list(results.contrasts("geometric"))
    assert len(rows) == 4
    for row in rows:
        (error, covers), (base, base_covers) = (
            kept(results, row["scenario"], x) for x in ("Chao & co", "geometric")
        )
        own, other = np.sqrt((error**2).mean()), np.sqrt((base**2).mean())
        expected = {
            "relative_bias": ((error - base).mean(), mean_error(error - base)),
            "rrmse": (own - other, mean_error(error**2 / (2 * own) - base**2 / (2 * other))),
            "coverage": ((covers - base_covers).mean(), mean_error(covers - base_covers)),
        }
        for name, both in expected.items():
            assert (row[name], row[f"{name}_mcse"]) == pytest.approx(both)


@pytest.mark.slow
def test_size_and_power(results, tables):
    p_values = {
        "one-inflation(geometric)": crjax.one_inflation_test(tables, "geometric").p_value,
        "fit(geometric)": crjax.goodness_of_fit(tables, "geometric").p_value,
        "few_twos": tables[:, 1] / tables[:, 0] / 6,
    }
    rows = list(results.tests())
    for row in rows[3:6]:
        share = (p_values[row["test"]] <= 0.05 + 1e-12).mean()
        assert 0.05 < share < 1
        assert row["rejected"] == pytest.approx(share)
        assert row["rejected_mcse"] == pytest.approx(np.sqrt(share * (1 - share) / REPLICATES))
    assert rows[0]["rejected"] == pytest.approx(0.05, abs=0.025)


def test_parameters(results, tables):
    fits, row = crjax.estimate_batch(tables, "geometric"), list(results.params())[1]
    error = fits.params["mean"] - 1
    assert (row["bias"], row["bias_mcse"]) == pytest.approx((error.mean(), mean_error(error)))
    assert row["coverage"] == pytest.approx(
        (abs(error) <= 1.959964 * fits.params_se["mean"]).mean()
    )


@pytest.mark.slow
def test_coefficients():
    regression = {
        "model": "poisson",
        "formula": "~ age",
        "covariates": {"age": {"normal": [0, 1]}},
        "coefficients": {"Intercept": 0.2, "age": 0.4},
    }
    lists = crjax.LogLinear({"1": -0.5, "2": -1.0, "3": -0.2, "1:2": 0.7})
    methods = [{"method": "poisson", "formula": "~ age"}, {"method": "log-linear", "terms": "1:2"}]
    found = crjax.simulate(
        scenarios=[regression, lists], methods=methods, sizes=[1500], replicates=400
    ).params()
    assert found["parameter"].tolist() == ["Intercept", "age", "1", "2", "3", "1:2"]
    assert found["true"].tolist() == [0.2, 0.4, -0.5, -1, -0.2, 0.7]
    assert (abs(found["bias"]) < 4 * found["bias_mcse"]).all()
    assert found["coverage"] == pytest.approx([0.95] * 6, abs=0.04)


@pytest.mark.slow
def test_every_part_resumes(results, tmp_path, monkeypatch):
    save = runner.store.save

    def stop_within_a_cell(folder, record):
        save(folder, record)
        if record.progress.cells == 1 and record.progress.replicates:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(runner, "_SECONDS_BETWEEN_SAVES", -1)
        patch.setattr(runner.store, "save", stop_within_a_cell)
        with pytest.raises(KeyboardInterrupt):
            crjax.simulate(STUDY, out=tmp_path, chunk=200, progress=False)
    crjax.simulate(STUDY, out=tmp_path, chunk=200, progress=False)
    loaded = crjax.Simulation.load(tmp_path)
    for table in (lambda x: x.tests(), lambda x: x.params(), lambda x: x.contrasts("geometric")):
        for row, expected in zip(table(loaded), table(results), strict=True):
            assert row == pytest.approx(expected)


def test_the_table_for_a_paper(results):
    lines = results.to_latex(["relative_bias", "coverage"], mcse=True, wide=True).splitlines()
    assert lines[2] == r"Metric & mean & extra\_ones & Size & geometric & Chao \& co \\"
    first = results.rows[0]
    assert lines[8].startswith(
        f"Coverage & 1 & 0 & 300 & {first['coverage']:.4f} ({first['coverage_mcse']:.4f})"
    )
    with pytest.raises(InputError, match="metric"):
        results.to_latex(["bias"])


def test_the_plots(results):
    first = plot.study(results, "coverage", x="extra_ones", ax=Figure().subplots())
    assert [ax.get_title() for ax in first.figure.axes] == ["mean = 1", "mean = 1.5"]
    assert first.lines[0].get_ydata().tolist() == [results.rows[at]["coverage"] for at in (0, 2)]
    zipped = plot.zipper(results, ax=Figure().subplots())
    covers = [low <= SIZE <= high for (low, _), (high, _) in zipped.collections[0].get_segments()]
    assert covers == sorted(covers, reverse=True)
    assert np.mean(covers) == pytest.approx(results.rows[0]["coverage"])


def test_the_report_states_the_design(results):
    page = crjax.html_report(results)
    assert (
        "the Geometric model at every combination of mean (1, 1.5) and extra_ones (0, 0.1)" in page
    )
    assert "few_twos at the 5% level" in page
    assert page.count("<img") == 3
