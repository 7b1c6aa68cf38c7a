"""The weight of each population before any table is seen."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float, Int

from crjax.estimators.auto.families import FAMILIES

Points = Float[Any, " points"]

MOST_EXTRA_ONES = 0.85


class Populations(NamedTuple):
    """What the prior needs to know of each point of the grid."""

    family: Int[np.ndarray, " points"]
    log_mean: Points
    inflation: Int[np.ndarray, " points"]
    """0 for no extra ones, 1 for those that come before truncation, and 2 for those after."""
    extra_ones: Points
    """The share of the units seen that are extra ones."""
    log_spacing: Points
    """The log volume that each point stands for, with families equal and log means uniform."""


class Prior(NamedTuple):
    """The constants of the prior, which `python -m benchmarks.studies.auto.prior` fits."""

    family: Array | np.ndarray
    """Log weights, in the order of `FAMILIES`."""
    inflation: Array | np.ndarray
    """Log weights of extra ones before truncation and after it, against none."""
    extra_ones: Any
    """How both those weights change with the share of extra ones, and with the log mean."""
    mean: Any
    """The centre and the log scale of the logistic distribution of the log mean."""


_FAMILIES = {
    "poisson": 0.15,
    "regular": -0.39,
    "hermite": 0.65,
    "two hermites": 0.0,
    "geometric": 1.03,
    "mild gamma": 0.46,
    "gamma": 0.87,
    "near log series": -1.19,
    "log-normal": 0.24,
    "above a floor": -1.11,
    "power law": -0.93,
    "two rates": -0.05,
    "three rates": -0.14,
    "two geometrics": 0.53,
    "two gammas": 0.41,
    "binomial": -0.63,
    "log-normal binomial": -0.43,
    "two binomials": -0.72,
}
FITTED = Prior(
    family=np.array([_FAMILIES[family.name] for family in FAMILIES]),
    inflation=np.array([-1.05, -5.39]),
    extra_ones=np.array([-2.95, -0.23]),
    mean=np.array([2.94, -0.26]),
)


def log_weights(prior: Prior, points: Populations) -> Points:
    """Give each point's log prior weight: in NumPy, or in JAX while the prior is fitted."""
    arrays = prior.family.__array_namespace__()
    offset = (points.log_mean - prior.mean[0]) * arrays.exp(-prior.mean[1]) / 2
    of_ones = prior.inflation[points.inflation - 1] + prior.extra_ones[0] * points.extra_ones
    of_ones = (points.inflation > 0) * (of_ones + prior.extra_ones[1] * points.log_mean.clip(-2, 2))
    of_mean = -2 * arrays.logaddexp(offset, -offset)
    return points.log_spacing + prior.family[points.family] + of_ones + of_mean
