"""How many were never seen? Population size from how often units turn up on a list.

This file lists the whole public interface. Names that need JAX load on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from crjax import datasets
from crjax.data.counts import Counts
from crjax.data.histories import Histories
from crjax.data.samples import Samples
from crjax.data.two_lists import TwoLists
from crjax.errors import InputError
from crjax.reading.reader import read
from crjax.status import Status
from crjax.version import __version__ as __version__

if TYPE_CHECKING:
    from crjax import plot
    from crjax.api.batch import Batch, estimate_batch
    from crjax.api.checks import (
        Check,
        Ratios,
        dispersion_test,
        goodness_of_fit,
        one_inflation_test,
        ratios,
    )
    from crjax.api.comparison import Comparison, compare
    from crjax.api.result import Estimate, estimate
    from crjax.api.theory import lincoln_petersen_error
    from crjax.display.page import html_report
    from crjax.models.base import CountModel
    from crjax.models.binomial import Binomial
    from crjax.models.geometric import Geometric
    from crjax.models.hermite import Hermite
    from crjax.models.mixture import Mixture
    from crjax.models.negative_binomial import NegativeBinomial
    from crjax.models.one_hurdle import OneHurdle
    from crjax.models.one_inflated import OneInflated
    from crjax.models.parameters import parameter
    from crjax.models.poisson import Poisson
    from crjax.regression.regress import regress
    from crjax.regression.result import Regression
    from crjax.simulation.results import Simulation
    from crjax.simulation.runner import simulate
    from crjax.trust.influence import Influence, influence
    from crjax.trust.planning import StudyPlan, plan_study
    from crjax.trust.stress import Stress, stress

_LAZY = {
    "api.batch": "Batch estimate_batch",
    "api.checks": "Check Ratios dispersion_test goodness_of_fit one_inflation_test ratios",
    "api.comparison": "Comparison compare",
    "api.result": "Estimate estimate",
    "api.theory": "lincoln_petersen_error",
    "display.page": "html_report",
    "models.base": "CountModel",
    "models.binomial": "Binomial",
    "models.geometric": "Geometric",
    "models.hermite": "Hermite",
    "models.mixture": "Mixture",
    "models.negative_binomial": "NegativeBinomial",
    "models.one_hurdle": "OneHurdle",
    "models.one_inflated": "OneInflated",
    "models.parameters": "parameter",
    "models.poisson": "Poisson",
    "regression.regress": "regress",
    "regression.result": "Regression",
    "simulation.results": "Simulation",
    "simulation.runner": "simulate",
    "trust.influence": "Influence influence",
    "trust.planning": "StudyPlan plan_study",
    "trust.stress": "Stress stress",
}

__all__ = [
    "Batch",
    "Binomial",
    "Check",
    "Comparison",
    "CountModel",
    "Counts",
    "Estimate",
    "Geometric",
    "Hermite",
    "Histories",
    "Influence",
    "InputError",
    "Mixture",
    "NegativeBinomial",
    "OneHurdle",
    "OneInflated",
    "Poisson",
    "Ratios",
    "Regression",
    "Samples",
    "Simulation",
    "Status",
    "Stress",
    "StudyPlan",
    "TwoLists",
    "compare",
    "datasets",
    "dispersion_test",
    "estimate",
    "estimate_batch",
    "goodness_of_fit",
    "html_report",
    "influence",
    "lincoln_petersen_error",
    "one_inflation_test",
    "parameter",
    "plan_study",
    "plot",
    "ratios",
    "read",
    "regress",
    "simulate",
    "stress",
]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("crjax.plot")
    for module, names in _LAZY.items():
        if name in names.split():
            return globals().setdefault(name, getattr(import_module(f"crjax.{module}"), name))
    raise AttributeError(f"module 'crjax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
