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
    from crjax.api.regression.regress import regress
    from crjax.api.regression.result import Regression
    from crjax.api.result import Estimate
    from crjax.api.single import estimate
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
    from crjax.simulation.results import Simulation
    from crjax.simulation.runner import simulate
    from crjax.trust.influence import Influence, influence
    from crjax.trust.planning import StudyPlan, plan_study
    from crjax.trust.stress import Stress, stress

__version__ = "0.1.0"

_LAZY = {
    "Batch": "api.batch",
    "estimate_batch": "api.batch",
    "Check": "api.checks",
    "Ratios": "api.checks",
    "dispersion_test": "api.checks",
    "goodness_of_fit": "api.checks",
    "one_inflation_test": "api.checks",
    "ratios": "api.checks",
    "lincoln_petersen_error": "api.theory",
    "Comparison": "api.comparison",
    "compare": "api.comparison",
    "Estimate": "api.result",
    "estimate": "api.single",
    "Regression": "api.regression.result",
    "regress": "api.regression.regress",
    "OneHurdle": "models.one_hurdle",
    "CountModel": "models.base",
    "Binomial": "models.binomial",
    "Geometric": "models.geometric",
    "Hermite": "models.hermite",
    "Mixture": "models.mixture",
    "NegativeBinomial": "models.negative_binomial",
    "OneInflated": "models.one_inflated",
    "parameter": "models.parameters",
    "Poisson": "models.poisson",
    "Simulation": "simulation.results",
    "html_report": "display.page",
    "simulate": "simulation.runner",
    "Influence": "trust.influence",
    "influence": "trust.influence",
    "StudyPlan": "trust.planning",
    "plan_study": "trust.planning",
    "Stress": "trust.stress",
    "stress": "trust.stress",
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
    if name not in _LAZY:
        raise AttributeError(f"module 'crjax' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"crjax.{_LAZY[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
