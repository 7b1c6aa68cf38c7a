"""The options of `estimate`, and the checks that need no data."""

from collections.abc import Mapping
from typing import Any, Literal, TypedDict, get_args

from crjax.api.catalogue import METHODS
from crjax.api.method import GOES_WITH, Method
from crjax.errors import InputError, check_keys, unknown_name

_NAMED = 5


class Options(TypedDict, total=False):
    """The keyword options of `estimate`, which describes each.

    One that is None counts as left out.
    """

    level: float | None
    interval: Literal["log", "wald", "bootstrap"] | None
    bootstrap: Literal["imputed", "parametric", "observed"] | None
    replicates: int | None
    seed: int | Any
    validation: Any
    likelihood: Literal["conditional", "penalized", "profile"] | None
    penalty: float | None
    components: int | None
    min_count: int | None
    cutoff: int | None
    trials: int | None
    inflate: Literal["before-truncation", "after-truncation"] | None
    inflated_at: int | None
    start: Any
    kernel: Literal["poisson", "geometric", "binomial", "negative-binomial"] | None
    shape: float | None
    form: str | None
    order: int | None
    variance: Literal["delta", "conditioning"] | None
    prior: Literal["mixture", "gamma", "edf"] | None
    model: Literal["mt", "mtb", "mb", "mbh"] | None
    delta: float | None
    adjustment: float | None
    behaviour: tuple[float, float] | None
    terms: str | None
    heterogeneity: Literal["none", "chao", "darroch", "poisson", "gamma"] | None
    equal_lists: bool | None
    extra_ones: float | None
    least_chance: float | None
    dependence: Mapping[str, float | tuple[float, float]] | None
    missed_links: float | tuple[float, float] | None


def values_of(name: str) -> tuple[Any, ...]:
    """List the values of an option that has a few, with the default first."""
    return get_args(get_args(Options.__annotations__[name])[0])


def given(options: Mapping[str, Any], with_links: bool = False) -> dict[str, Any]:
    """Keep the options that are not None. Only a caller that says so can allow for missed links."""
    check_keys(options, Options.__annotations__, "option")
    if options.get("missed_links") is not None and not with_links:
        raise InputError(
            "missed_links is only for estimates with no covariates, and for their batches, strata "
            "and simulations."
        )
    return {name: value for name, value in options.items() if value is not None}


def with_kernel(methods: list[Method], options: Mapping[str, Any]) -> Mapping[str, Any]:
    """Choose the binomial kernel if `trials` was given and nothing else would use it."""
    if "trials" not in options or "kernel" in options:
        return options
    implied = {**options, "kernel": "binomial"}
    without, within = (any(m.takes("trials", x) for m in methods) for x in (options, implied))
    return implied if within and not without else options


def check_taken(
    methods: list[Method], options: Mapping[str, Any], known: Mapping[str, Method] = METHODS
) -> None:
    """Refuse an option that none of the methods would use."""
    for name, value in options.items():
        if any(method.takes(name, options) for method in methods):
            continue
        names = dict.fromkeys(method.name for method in methods)
        subject = ", ".join(names)
        if values := [value for method in methods for value in method.choices.get(name, ())]:
            raise unknown_name(f"{name} for {subject}:", value, dict.fromkeys(values))
        if any(name in method.options for method in methods):
            raise InputError("`{}` goes with the {} {!r}.".format(name, *GOES_WITH[name]))
        takers = [method.name for method in known.values() if name in method.options]
        takers[_NAMED:] = ["and others"] if takers[_NAMED + 1 :] else takers[_NAMED:]
        raise InputError(
            f"{subject} {'does' if len(names) == 1 else 'do'} not take the option "
            f"{name!r}, which is for {', '.join(takers) or 'estimates with no covariates'}."
        )
