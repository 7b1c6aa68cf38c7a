"""The names of models, such as `ztoi-geometric` or `hermite-mixture`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from crjax.data.counts import LARGEST_COUNT
from crjax.errors import unknown_name
from crjax.models.base import CountModel, Model, as_count_model
from crjax.models.binomial import Binomial
from crjax.models.geometric import Geometric
from crjax.models.hermite import Hermite
from crjax.models.inflated import Inflated, OneInflated
from crjax.models.negative_binomial import NegativeBinomial
from crjax.models.one_hurdle import OneHurdle
from crjax.models.poisson import Poisson
from crjax.values import choice, whole_number

ModelLike = str | Model | type[Model]

_FAMILIES: dict[str, type[CountModel]] = {
    "poisson": Poisson,
    "geometric": Geometric,
    "negative-binomial": NegativeBinomial,
    "binomial": Binomial,
    "hermite": Hermite,
}
_WRAPPERS = {"ztoi": OneInflated, "hurdle": OneHurdle}


class Name(NamedTuple):
    """A model's name taken apart: its family, any inflation or hurdle, and whether it is mixed."""

    family: type[CountModel]
    wrapper: type[OneInflated | OneHurdle] | None
    is_mixture: bool

    @classmethod
    def parse(cls, name: str) -> "Name":
        prefix, _, rest = name.partition("-")
        base = (rest if prefix in _WRAPPERS else name).removesuffix("-mixture")
        return cls(_FAMILIES[base], _WRAPPERS.get(prefix), name.endswith("-mixture"))

    def model(self, given: Mapping[str, Any], fewest_trials: int = 1) -> CountModel:
        """Build the model to be fitted under these options. For a mixture it is one component."""
        if "trials" in given:
            trials = whole_number(given["trials"], "trials", fewest_trials, LARGEST_COUNT)
            return Binomial(trials)
        if self.wrapper is None:
            return self.family()
        is_after = is_after_truncation(given)
        if "inflated_at" in given:
            return Inflated(self.family(), given["inflated_at"], after_truncation=is_after)
        return self.wrapper(self.family(), after_truncation=is_after)


def is_after_truncation(given: Mapping[str, Any]) -> bool:
    """Read the option `inflate`."""
    return choice(given, "inflate", ("before-truncation", "after-truncation")) == "after-truncation"


def family(model: ModelLike) -> CountModel:
    """Give the distribution that has this name. A model object stays as it is."""
    if isinstance(model, str) and model not in _FAMILIES:
        raise unknown_name("model", model, _FAMILIES)
    return as_count_model(_FAMILIES[model] if isinstance(model, str) else model)


def model_name(model: Model) -> str:
    """Name a model by its class and those inside it, such as `OneInflated(Hermite)`."""
    inner = [model_name(part) for part in vars(model).values() if isinstance(part, Model)]
    return type(model).__name__ + (f"({', '.join(inner)})" if inner else "")


def family_name(model: Model) -> str | None:
    """Give the name of a model that is one of the plain distributions, such as `poisson`."""
    return next((name for name, known in _FAMILIES.items() if type(model) is known), None)
