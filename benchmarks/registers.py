"""Simulated registers of units with covariates, and the peers that fit them."""

import importlib.util
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.peers import NotInstalledError

_VGAM = """
suppressMessages(library(VGAM))
arguments <- commandArgs(TRUE)
columns <- as.integer(arguments[2])
data <- as.data.frame(matrix(readBin(arguments[1], "double", 1e9), ncol = columns, byrow = TRUE))
control <- vglm.control(epsilon = as.numeric(arguments[3]), maxit = 100)
seconds <- system.time({{
  fit <- vglm({}, data = data, control = control)
  se <- sqrt(diag(vcov(fit)))
}})
cat(sprintf("%.12g", c(seconds[3], logLik(fit), coef(fit), se)))
"""
_VGAM_FAMILIES = {
    "poisson": "V1 ~ ., pospoisson",
    "geometric": "I(V1 - 1) ~ ., geometric",
    "negative-binomial": "V1 ~ ., posnegbinomial(zero = 'size')",
}


class PeerFit(NamedTuple):
    """On crjax's scales and in its order."""

    seconds: float
    loglik: float
    coefficients: np.ndarray
    se: np.ndarray


def draw(model: str, size: int, covariates: int, seed: int = 0) -> pd.DataFrame:
    """The units seen, out of a population of `size`. The first column holds their counts."""
    random = np.random.default_rng(seed)
    x = random.normal(size=(size, covariates))
    mean = np.exp(0.4 + x @ np.linspace(0.3, -0.2, covariates))
    shape = {"geometric": 1, "negative-binomial": 2}.get(model)
    count = random.poisson(mean * (random.gamma(shape, 1 / shape, size) if shape else 1))
    if model == "hermite":
        count = random.poisson(0.8 * mean) + 2 * random.poisson(0.1 * mean)
    if model == "ztoi-poisson":
        count = np.where(random.random(size) < 0.15, 1, count)
    seen = count > 0
    return pd.DataFrame({"y": count[seen]} | {f"x{k}": x[seen, k] for k in range(covariates)})


def draw_lists(lists: int, size: int, covariates: int, seed: int = 0) -> pd.DataFrame:
    """The units seen, with a column of marks for each list. Each list has its own slopes."""
    random = np.random.default_rng(seed)
    x = random.normal(size=(size, covariates))
    slopes = np.outer(np.linspace(0.3, -0.2, covariates), np.linspace(1, -0.5, lists))
    is_on = random.logistic(size=(size, lists)) < x @ slopes - 0.8
    seen = is_on.any(axis=1)
    marks = {f"on{k}": is_on[seen, k] for k in range(lists)}
    return pd.DataFrame(marks | {f"x{k}": x[seen, k] for k in range(covariates)})


def vgam(model: str, data: pd.DataFrame, tolerance: float = 1e-7) -> PeerFit:
    """Timed inside R. The default tolerance is VGAM's own."""
    is_there = shutil.which("Rscript")
    if (
        not is_there
        or subprocess.run(["Rscript", "-e", "library(VGAM)"], capture_output=True).returncode
    ):
        raise NotInstalledError("R's VGAM")
    with tempfile.TemporaryDirectory() as folder:
        script, numbers = Path(folder, "fit.R"), Path(folder, "data")
        script.write_text(_VGAM.format(_VGAM_FAMILIES[model]))
        data.to_numpy(float).tofile(numbers)
        command = ["Rscript", script, numbers, str(data.shape[1]), str(tolerance)]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    seconds, loglik, *figures = map(float, printed.split())
    coefficients, se = np.reshape(figures, (2, -1))
    if model == "negative-binomial":
        order = [0, *range(2, se.size), 1]
        coefficients, se = coefficients[order], se[order]
    return PeerFit(seconds, loglik, coefficients * (-1 if model == "geometric" else 1), se)


def statsmodels(model: str, data: pd.DataFrame, **settings: object) -> PeerFit:
    if not importlib.util.find_spec("statsmodels"):
        raise NotInstalledError("statsmodels")
    from statsmodels.discrete import truncated_model

    kinds = {
        "poisson": truncated_model.TruncatedLFPoisson,
        "negative-binomial": truncated_model.TruncatedLFNegativeBinomialP,
    }
    start = time.perf_counter()
    columns = data.assign(y=1.0).to_numpy(float)
    fit = kinds[model](data["y"].to_numpy(), columns).fit(disp=False, **settings)
    coefficients, se = fit.params.copy(), fit.bse.copy()
    if model == "negative-binomial":
        # Its α is 1/shape.
        coefficients[-1], se[-1] = -np.log(coefficients[-1]), se[-1] / coefficients[-1]
    return PeerFit(time.perf_counter() - start, fit.llf, coefficients, se)
