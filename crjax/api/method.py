"""`Method`, an entry of the catalogue: a name, its options and its advice. It imports no JAX."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from crjax.data.kinds import COUNTS, Kind

COMMON_OPTIONS = frozenset({"level", "interval", "bootstrap", "replicates", "seed"})

# Options that mean something only under one choice of another.
GOES_WITH = {
    "trials": ("kernel", "binomial"),
    "shape": ("kernel", "negative-binomial"),
    "components": ("prior", "mixture"),
}


class Advice(NamedTuple):
    """The parts of messages that differ by method."""

    if_empty: str = ""
    """What to use when an empty class leaves no answer."""
    if_unbounded: str = "Use poisson-mixture or empirical-bayes."
    upper_limit_from: str = "poisson with its profile likelihood"
    rests_on: str = "the form of the likelihood alone"
    untestable: str = ""
    """Why it offers no test of its fit."""


@dataclass(frozen=True)
class Method:
    """All that the host layer knows of a method without importing its estimator."""

    name: str
    estimator: str
    """Its class within `crjax.estimators`, which is imported when it is first used."""
    assumes: str
    options: frozenset[str]
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The values of those options whose values differ by method; the default is first."""
    fixed: Mapping[str, Any] = field(default_factory=dict)
    """The arguments that the estimator is always built with."""
    kind: Kind = COUNTS
    advice: Advice = field(default_factory=Advice)
    compared: bool = False
    """Whether it is in the default comparison."""
    own_interval: str | None = None
    """The kind of limits that it has in place of those from a standard error."""
    intervals_by_form: Mapping[str, str] = field(default_factory=dict)
    """The kind of limits that it has under some values of `form`."""
    has_gradient: bool = False
    """Whether it is a Poisson mixture, and so has a gradient function."""
    on_lists: "Method | None" = None
    """The method that takes its place where the data say which list saw whom."""
    with_covariates: Mapping[str, Any] | None = None
    """The fields that differ in a regression, if it has one."""
    assumes_inflated_at: str = ""
    """What it assumes when the extra units are at another count, with `{}` for that count."""
    is_stressed: bool = True
    is_sequential: bool = False
    """Whether it always depends on the order of the occasions, and not only under some `model`."""

    same_as: str | None = None
    """For a model that was given as an object, the catalogue's method that fits the same one."""

    @property
    def catalogued(self) -> str | None:
        """The name of its entry in the catalogue; None for a user's own model or formula."""
        is_given = "function" in self.fixed or not isinstance(self.fixed.get("model", ""), str)
        return self.same_as if is_given else self.name

    @property
    def has_likelihood(self) -> bool:
        """Whether it fits one model, and so has a profile, and a population to simulate from."""
        return "model" in self.fixed

    def suited_to(self, lists: int | None, options: Mapping[str, Any]) -> "Method":
        """Give the method's form for histories, if it has one and the data are histories.

        A `trials` that differs from the number of lists says that the histories are not complete.
        """
        has_lists = lists is not None and lists > 1 and options.get("trials", lists) == lists
        return self.on_lists if self.on_lists and has_lists else self

    def uses_order(self, options: Mapping[str, Any]) -> bool:
        """Whether its estimate depends on which occasion or list came first."""
        return self.is_sequential or self.chosen(options).get("model", "mt") != "mt"

    def needs_trials(self, options: Mapping[str, Any]) -> bool:
        """Whether it should be told the number of lists that its counts came from."""
        return self.kind is COUNTS and self.takes("trials", options)

    def chosen(self, options: Mapping[str, Any]) -> dict[str, str]:
        """Give the value of each option that has a few to choose from, with defaults filled in."""
        given = (name for name in self.choices if name in options and self.takes(name, options))
        return {k: values[0] for k, values in self.choices.items()} | {k: options[k] for k in given}

    def takes(self, name: str, options: Mapping[str, Any]) -> bool:
        """Tell whether the method would use the option `name`, given the other options."""
        if name in self.choices:
            return isinstance(options[name], str) and options[name] in self.choices[name]
        governor, needed = GOES_WITH.get(name, ("", ""))
        if governor in self.choices and self.chosen(options)[governor] != needed:
            return False
        return name in self.options

    def taken(self, options: Mapping[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in options.items() if self.takes(name, options)}
