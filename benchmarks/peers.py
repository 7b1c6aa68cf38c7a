"""Other ways to fit the same tables. Each gives sizes, and the seconds that one table took."""

import ctypes
import importlib.util
import io
import math
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from benchmarks import scipy_fits, tables
from benchmarks.tables import Tables
from benchmarks.timing import timed

_VGAM = """
suppressMessages(library(VGAM))
tables <- as.matrix(read.table(file("stdin")))
size <- function(f) {{ y <- which(f > 0); w <- f[y]; {} }}
invisible(size(tables[1, ]))
seconds <- system.time(sizes <- apply(tables, 1, size))[["elapsed"]]
writeLines(format(c(seconds, sizes), digits = 15))
"""
_VGAM_SIZES = {
    "poisson": "sum(w) / -expm1(-Coef(vglm(y ~ 1, pospoisson, weights = w)))",
    "geometric": "sum(w) / (1 - Coef(vglm(y - 1 ~ 1, geometric, weights = w)))",
}


class NotInstalledError(Exception):
    pass


class Fits(NamedTuple):
    size: np.ndarray
    seconds: float
    loglik: np.ndarray | None = None


def one_by_one(fit: Callable[[np.ndarray], scipy_fits.Fit], drawn: Tables) -> Fits:
    rows = [tables.trimmed(row) for row in drawn]
    fit(rows[0])
    start = time.perf_counter()
    loglik, size = np.array([fit(row) for row in rows]).T
    return Fits(size, (time.perf_counter() - start) / len(rows), loglik)


@cache
def _compiled(name: str) -> Any:
    if not (compiler := shutil.which("cc")):
        raise NotInstalledError("a C compiler")
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name(name), f"{folder}/limit.so"
        flags = ["-O3", "-march=native", "-shared", "-fPIC"]
        subprocess.run([compiler, *flags, source, "-o", library, "-lm"], check=True)
        return ctypes.CDLL(library).fit_many


def _in_c(name: str, *arguments: np.ndarray | int | None) -> float:
    """The CPU time of a call, at best."""
    fit_many = _compiled(name)
    passed = [ctypes.c_void_p(x.ctypes.data) if np.ndim(x) else x for x in arguments]
    return timed(lambda: fit_many(*passed), runs=2).cpu


def hermite_in_c(drawn: Tables) -> Fits:
    """Hand-derived scalar Newton steps from two starts. It gives no standard error."""
    drawn, size = np.ascontiguousarray(drawn), np.zeros(len(drawn))
    return Fits(size, _in_c("hermite_limit.c", drawn, *drawn.shape, 2, size) / len(drawn))


def hermite_mixture_in_c(drawn: Tables, validation: Tables | None = None) -> Fits:
    """The same for two groups, from 18 starts."""
    drawn, (size, loglik) = np.ascontiguousarray(drawn), np.zeros((2, len(drawn)))
    validation = None if validation is None else np.ascontiguousarray(validation)
    seconds = _in_c("mixture_limit.c", drawn, validation, *drawn.shape, 18, size, loglik)
    return Fits(size, seconds / len(drawn), loglik)


def vgam(model: str, drawn: Tables) -> Fits:
    """With frequency weights, and timed inside R."""
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(VGAM)"], capture_output=True).returncode
    ):
        raise NotInstalledError("R's VGAM")
    np.savetxt(text := io.StringIO(), drawn, fmt="%d")
    command = ["Rscript", "-e", _VGAM.format(_VGAM_SIZES[model]).strip().replace("\n", "; ")]
    done = subprocess.run(
        command, input=text.getvalue(), capture_output=True, text=True, check=True
    )
    seconds, *size = map(float, done.stdout.split())
    return Fits(np.array(size), seconds / len(drawn))


def statsmodels(model: str, drawn: Tables) -> Fits:
    """Its truncated Poisson takes no weights. The geometric is a weighted GLM of count − 1."""
    if not importlib.util.find_spec("statsmodels"):
        raise NotInstalledError("statsmodels")
    from statsmodels.api import GLM, families
    from statsmodels.discrete.truncated_model import TruncatedLFPoisson

    def fit(table: np.ndarray) -> scipy_fits.Fit:
        y, n = np.arange(1, table.size + 1), table.sum()
        if model == "poisson":
            y = y.repeat(table.astype(int))
            found = TruncatedLFPoisson(y, np.ones(y.size)).fit([math.log(y.mean())], disp=0)
            return scipy_fits.Fit(found.llf, n / -math.expm1(-math.exp(found.params[0])))
        family = families.NegativeBinomial(alpha=1)
        found = GLM(y - 1, np.ones(y.size), family, freq_weights=table).fit()
        return scipy_fits.Fit(found.llf, n * (1 + math.exp(-found.params[0])))

    return one_by_one(fit, drawn)


def hermite_by_em(table: np.ndarray) -> scipy_fits.Fit:
    """The EM of Pijitrattana (2018), section 3.2.1, with its stopping rule."""
    n, sightings = table.sum(), table @ np.arange(1, table.size + 1)
    mean, dispersion, moved = sightings / n, 1.2, math.inf

    def log_seen(mean: float, dispersion: float) -> float:
        return table @ np.log(scipy_fits.seen_hermite(math.log(mean), dispersion, table.size))

    def complete(dispersion: float, mean: float, unseen: float) -> float:
        log_zero = mean * (dispersion - 3) / 2
        return -(
            log_seen(mean, dispersion) + n * math.log(-math.expm1(log_zero)) + unseen * log_zero
        )

    while moved > 1e-4:
        size = n / -math.expm1(mean * (dispersion - 3) / 2)
        best = optimize.minimize_scalar(
            complete, bounds=(1, 2), args=(sightings / size, size - n)
        ).x
        moved = max(abs(sightings / size - mean), abs(best - dispersion))
        mean, dispersion = sightings / size, best
    return scipy_fits.Fit(log_seen(mean, dispersion), size)
