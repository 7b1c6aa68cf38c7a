"""A regression as it was asked for, and as it is to be fitted."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from crjax.api.method import Method
from crjax.errors import InputError
from crjax.reading.choices import Choices
from crjax.regression.core.family import Family
from crjax.regression.core.predictors import Predictor
from crjax.regression.core.refitting import Search
from crjax.regression.units.design import Design, Matrix
from crjax.regression.units.syntax import words


@dataclass(frozen=True)
class Specification:
    """All the arguments of `regress` except the data."""

    formula: str
    method: Method
    given: Mapping[str, Any]
    """The options that it shares with `estimate`."""
    formulas: Mapping[str, str] = field(default_factory=dict)
    equal_slopes: bool = False
    absent: Any = None
    weights: Any = None
    offset: Any = None
    clusters: Any = None
    information: str = "observed"
    optimizer: Any = None
    network: Any = None
    penalty: Any = None
    choices: Choices = field(default_factory=Choices)
    """How its data are to be read."""
    run: Callable[["Specification", Any], Any] | None = field(default=None, compare=False)
    """What fits a specification to data, by which a result can fit itself again."""

    def __post_init__(self) -> None:
        if not isinstance(self.formulas, Mapping) or not all(
            isinstance(x, str) for x in (self.formula, *self.formulas.values())
        ):
            raise InputError(
                "a formula is text, such as 'captures ~ age'; `formulas` maps names to such."
            )

    @property
    def named(self) -> set[str]:
        """The columns that have a part outside the formulas."""
        return {x for x in (self.weights, self.offset, self.clusters) if isinstance(x, str)}

    @property
    def headers(self) -> set[str]:
        """Every word that could be the name of a column."""
        return self.named.union(*map(words, [self.formula, *self.formulas.values()]))

    def __str__(self) -> str:
        return "; ".join([self.formula, *(f"{k} {v}" for k, v in self.formulas.items())])


class Model(NamedTuple):
    """A regression that is ready to be fitted: its design, family, predictor and names."""

    design: Design
    family: Family
    predictor: Predictor
    coefficients: list[str]
    to_coefficients: Matrix
    predictors: list[str]
    """What each predictor is called in a warning."""
    parameters: list[str]
    """The names of the family's `values`."""
    notes: list[str]
    search: Search | None = None
    """The search that chose this model among others, and chooses again in each replicate."""
