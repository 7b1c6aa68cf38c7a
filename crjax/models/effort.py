"""The model of a population that is searched for longer, or harder."""

from typing import Any

from crjax.models import parameters
from crjax.models.base import CountModel
from crjax.models.binomial import Binomial
from crjax.models.geometric import Geometric
from crjax.models.hermite import Hermite
from crjax.models.inflated import Inflation
from crjax.models.mixture import Mixture
from crjax.models.negative_binomial import NegativeBinomial
from crjax.models.poisson import Poisson

_BELOW_CERTAIN = 1 - 1e-12


def with_effort(model: CountModel, factor: Any) -> CountModel | None:
    """Multiply every unit's rate by `factor`. A model whose rates are not known gives None."""
    kernel, values = model, parameters.values(model)
    while isinstance(kernel, Mixture | Inflation):
        kernel = kernel.component if isinstance(kernel, Mixture) else kernel.base
    if type(kernel) is Binomial:
        new = {"probability": (1 - (1 - values["probability"]) ** factor).clip(max=_BELOW_CERTAIN)}
    elif type(kernel) is NegativeBinomial:
        new = {
            "mean": factor * values["mean"],
            "dispersion": 1 + factor * (values["dispersion"] - 1),
        }
    elif type(kernel) in (Poisson, Geometric, Hermite):
        new = {"mean": factor * values["mean"]}
    else:
        return None
    return parameters.with_values(model, {k: parameters.as_array(v) for k, v in new.items()})
