"""Regression against its peers, and in simulation: `python -m benchmarks.regression [FARMS.csv]`.

The file is singleRcapture's `farmsubmission`. Without it, a simulated register of its size is used.
"""

import sys
import sysconfig
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

import crjax
from benchmarks import registers
from benchmarks.peers import NotInstalledError
from benchmarks.scaling import in_own_process
from benchmarks.timing import seconds, timed

SIZE, REPLICATES, UNITS = 5000, 2000, 1_000_000
MODELS = ("poisson", "geometric", "negative-binomial", "hermite", "ztoi-poisson")


def agreement() -> None:
    exact = {
        "VGAM": lambda model, data: registers.vgam(model, data, 1e-13),
        "statsmodels": lambda model, data: registers.statsmodels(model, data, method="newton"),
    }
    for model in MODELS[:3]:
        data = registers.draw(model, SIZE, 3)
        for name, peer in exact.items():
            information = "expected" if name == "VGAM" else "observed"
            fit = crjax.regress("y ~ .", data, model, information=information)
            table = fit.coefficient_table()
            with suppress(KeyError, NotInstalledError), np.errstate(invalid="ignore"):
                theirs = peer(model, data)
                print(
                    f"{model} against {name}, largest difference: "
                    f"coefficients {abs(table['estimate'] - theirs.coefficients).max():.0e}, "
                    f"standard errors {abs(table['se'] - theirs.se).max():.0e}, "
                    f"log-likelihood {abs(fit.loglik - theirs.loglik):.0e}"
                )


def simulation() -> None:
    cases = [(model, model) for model in MODELS]
    cases += [("poisson", "chao"), ("poisson", "zelterman"), ("ztoi-poisson", "modified-chao")]
    for model, method in cases:
        replicates = REPLICATES if model in ("poisson", "geometric") else REPLICATES // 4
        drawn = (registers.draw(model, SIZE, 2, seed) for seed in range(replicates))
        fits = (crjax.regress("y ~ .", data, method) for data in drawn)
        size, se, lower, upper = np.array([(f.size, f.se, f.lower, f.upper) for f in fits]).T
        print(
            f"{method} on {model}, {replicates} replicates: bias {size.mean() / SIZE - 1:+.2%}, "
            f"coverage {np.mean((lower <= SIZE) & (upper >= SIZE)):.1%}, "
            f"standard error over spread {np.sqrt(np.mean(se**2)) / size.std():.2f}",
            flush=True,
        )


def million(peer: str) -> list[float]:
    """Seconds for the first fit and, for crjax, the best of three more."""
    data = registers.draw("poisson", int(1.4 * UNITS), 10).iloc[:UNITS]
    assert len(data) == UNITS
    if peer != "crjax":
        return [getattr(registers, peer)("poisson", data).seconds]
    regress = crjax.regress
    found = timed(lambda: regress("y ~ .", data).size, runs=3)
    return [found.wall + found.compiling, found.wall]


def speed() -> None:
    (first, warm), peak = in_own_process(million, {"peer": "crjax"})
    print(f"{UNITS:,} units: {first:.1f} s at first, then {warm:.1f} s; {peak:.2f} GiB", flush=True)
    for peer in ("statsmodels", "vgam"):
        try:
            (theirs,), _ = in_own_process(million, {"peer": peer})
        except NotInstalledError as missing:
            print(f"skipped: {missing}")
            continue
        print(f"{peer}: {theirs:.0f} s, {theirs / first:.1f} and {theirs / warm:.1f} times crjax's")


def million_on(lists: int) -> list[float]:
    """CPU seconds, once compiled. With no lists it is the Poisson regression."""
    size = int(1.4 * UNITS)
    data = registers.draw_lists(lists, size, 10) if lists else registers.draw("poisson", size, 10)
    formula = f"{' + '.join(data.columns[: lists or 1])} ~ ."
    fit = partial(crjax.regress, formula, data.iloc[:UNITS], "log-linear" if lists else "poisson")
    return [timed(lambda: fit().size, runs=2).cpu]


def lists() -> None:
    ((plain,), _), ((own,), peak) = (in_own_process(million_on, {"lists": x}) for x in (0, 4))
    print(f"four lists: {own:.1f} s, {own / plain:.1f} times the Poisson's; {peak:.2f} GiB")


def simulated(units: int = 2000, replicates: int = 1000) -> None:
    """The peer's time leaves out its draws."""
    for covariates in (2, 10):
        each = (registers.draw("poisson", 2 * units, covariates, seed) for seed in range(20))
        drawn = [data.iloc[:units] for data in each]
        fit = crjax.regress("y ~ .", drawn[0])
        study = {"scenarios": [fit], "methods": [fit], "sizes": [round(fit.size)]}
        own = timed(partial(crjax.simulate, study, replicates=replicates), replicates, 3).cpu
        words = f"{covariates} covariates: {1e3 * own:.2f} ms a replicate"
        with suppress(NotInstalledError):
            fits = partial(map, partial(registers.statsmodels, "poisson"), drawn)
            theirs = timed(lambda fits=fits: list(fits()), len(drawn), 2).cpu
            words += f"; statsmodels takes {theirs / own:.0f} times that"
        print(words, flush=True)


def mixtures(units: int = 20_000) -> None:
    random = np.random.default_rng(0)
    x, z = random.normal(size=2 * units), random.integers(2, size=2 * units)
    rates = random.choice([0.5, 2, 6], x.size, p=[0.6, 0.3, 0.1])
    y = random.poisson(rates * np.exp(0.3 * x + 0.4 * z))
    data = {name: column[y > 0][:units] for name, column in {"y": y, "x": x, "z": z}.items()}
    for groups in (2, 4):
        fit = partial(crjax.regress, "y ~ x + z", data, "poisson-mixture", components=groups)
        found = timed(lambda fit=fit: fit().size, runs=1)
        print(f"{groups} groups, {units:,} units: {found.wall:.1f} s of wall time, once compiled")


def latency(farms: str | None = None) -> None:
    def importing() -> float:
        return seconds(sys.executable, "-c", "import jax")

    with tempfile.TemporaryDirectory() as folder:
        if farms is None:
            registers.draw("negative-binomial", 18_500, 3).to_csv(
                farms := f"{folder}/farms.csv", index=False
            )
        response = Path(farms).read_text().partition(",")[0].strip('"')
        command = f"{sysconfig.get_path('scripts')}/crjax", "regress", farms, "--formula"
        command += f"{response} ~ .", "--method", "negative-binomial"
        runs = [(importing(), seconds(*command, CRJAX_CACHE="")) for _ in range(5)]
    unit, cold = np.min(runs, axis=0)
    print(
        f"negative binomial command, compiling: {cold / unit:.1f} times `import jax` ({unit:.2f} s)"
    )
    butterflies = crjax.datasets.load("malayan-butterflies")
    warm = timed(lambda: crjax.estimate(butterflies, "penalized-npmle", cutoff=15, replicates=200))
    print(f"200 replicates of the penalized NPMLE: {warm.wall / unit:.2f} times `import jax`")


if __name__ == "__main__":
    agreement()
    latency(*sys.argv[1:])
    speed()
    lists()
    simulated()
    mixtures()
    simulation()
