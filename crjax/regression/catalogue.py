"""The methods that take covariates. It imports no JAX."""

from typing import Any

from crjax.api.catalogue import METHODS
from crjax.api.method import COMMON_OPTIONS, Method
from crjax.errors import unknown_name

INFORMATION = ("observed", "expected")
OPTIMIZERS = ("newton", "lbfgs", "minibatch")

_BASES = ("poisson", "geometric", "negative-binomial", "hermite")
_FORMS = {"ztoi": ("plus extra ones", "inflated_at"), "hurdle": ("with any share of ones",)}
_KERNELS = ("poisson", "geometric", "binomial")


def for_model(name: str, assumes: str, *extra: str, model: Any = None) -> Method:
    options, fixed = (
        COMMON_OPTIONS | {"min_count", "cutoff", "validation", *extra},
        {"model": model or name},
    )
    return Method(name, "", assumes, options, fixed=fixed)


def _given(name: str) -> str:
    return f"given the covariates, {METHODS[name].assumes}"


def _closed_form(name: str, fixed: dict[str, Any], *extra: str, **choices: Any) -> Method:
    """It fits its kernel to the counts from `first` to the next."""
    return Method(name, "", _given(name), COMMON_OPTIONS | {*choices, *extra}, choices, fixed)


_METHODS = (
    *(for_model(name, _given(name)) for name in _BASES),
    for_model("binomial", _given("binomial"), "trials"),
    *(for_model(f"{name}-mixture", _given(f"{name}-mixture"), "components") for name in _BASES),
    for_model("binomial-mixture", _given("binomial-mixture"), "components", "trials"),
    *(
        for_model(f"{form}-{name}", f"{_given(name)}, {words}", "inflate", *extra)
        for form, (words, *extra) in _FORMS.items()
        for name in _BASES
    ),
    _closed_form(
        "chao", {"first": 1}, "trials", kernel=_KERNELS, variance=("conditioning", "delta")
    ),
    _closed_form("zelterman", {"first": 1, "for_all": True}, kernel=_KERNELS[:2]),
    _closed_form("modified-chao", {"first": 2}, "trials", kernel=_KERNELS),
)

REGRESSIONS = {method.name: method for method in _METHODS}


def find(name: str) -> Method:
    if name not in REGRESSIONS:
        raise unknown_name("method for a regression", name, REGRESSIONS)
    return REGRESSIONS[name]
