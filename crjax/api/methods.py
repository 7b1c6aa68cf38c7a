"""The one table of method names. It imports no JAX, so that listing them is quick."""

from dataclasses import dataclass

from crjax.errors import unknown_name

COMMON_OPTIONS = frozenset({"level", "interval"})
MODEL_OPTIONS = COMMON_OPTIONS | {"validation", "likelihood", "start", "min_count", "cutoff"}


@dataclass(frozen=True)
class Method:
    name: str
    assumes: str
    options: frozenset[str]
    compared: bool = False
    """Whether it is in the default comparison."""


def _model(name: str, assumes: str, *extra: str, compared: bool = False) -> Method:
    return Method(name, assumes, MODEL_OPTIONS | set(extra), compared)


_METHODS = (
    _model("poisson", "everyone is equally likely to be seen", compared=True),
    _model("hermite", "rates of being seen vary mildly", compared=True),
    _model("geometric", "rates vary widely (exponentially)", compared=True),
    _model("negative-binomial", "rates vary by any amount (gamma)", compared=True),
    _model("binomial", "an equal chance on each of a set of occasions", "trials"),
    _model("ztoi-poisson", "equal rates, plus extra ones", "inflate", compared=True),
    _model("ztoi-geometric", "widely varying rates, plus extra ones", "inflate", compared=True),
    _model("poisson-mixture", "a few groups, each with its rate", "components", compared=True),
    _model("hermite-mixture", "a few groups, with mild variation in each", "components"),
    _model("geometric-mixture", "a few groups, with wide variation in each", "components"),
    _model("negative-binomial-mixture", "a few groups, with any variation in each", "components"),
    _model("binomial-mixture", "a few groups, each with its chance", "components", "trials"),
)

METHODS = {method.name: method for method in _METHODS}


def find(name: str) -> Method:
    if name not in METHODS:
        raise unknown_name("method", name, METHODS)
    return METHODS[name]
