"""Filling a regression's missing covariates, and pooling its fits to several imputations."""

import dataclasses
import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from crjax.api import pooled, size
from crjax.errors import InputError
from crjax.inference import donors, quantiles
from crjax.regression.units.design import Response
from crjax.regression.units.register import Register
from crjax.render.columns import document, paragraph, table
from crjax.render.records import Records
from crjax.status import worst

_DRAWS = 1000
_FIGURES = ("observed", "se", "size", "lower", "upper")


class Filling(NamedTuple):
    """The donors for one imputation, matched on the count or history and the other columns."""

    left: Response
    weight: Any
    never_filled: Collection[str]
    seed: tuple[int, ...]

    def __call__(self, register: Register, name: str, values: pd.Series) -> np.ndarray | None:
        if name in self.never_filled:
            return None
        register.refuse(
            values.isna().to_numpy() & (self.weight != 1) & (self.weight != 0),
            f"column {name!r}",
            "is missing for several units at once, which need a row each to be filled in",
        )
        # Looking at a column would mark it as used.
        scratch, count, lists = register.copied(), self.left.count, len(self.left.lists)
        marks = [count >> at & 1 for at in range(lists)]
        columns = list(map(pd.Series, [sum(marks) if lists else count, *marks]))
        for other in (x for x in register.names if x != name and x not in self.left.columns):
            with suppress(InputError):
                columns.append(scratch.with_gaps(other, as_labels=True))
        random = np.random.default_rng([*self.seed, register.names.index(name)])
        return donors.donors(values, donors.as_features(columns), self.weight, random)


@dataclasses.dataclass(frozen=True, repr=False)
class PooledRegression(pooled.Pooled):
    """A `Pooled` result with a `formula`, `strata` and, by Rubin's rules, `coefficients`."""

    formula: str = dataclasses.field(kw_only=True)
    coefficients: dict[str, Any] = dataclasses.field(kw_only=True)

    @classmethod
    def of_regressions(cls, fits: Sequence[Any], filled: Mapping[str, int] | None = None) -> Self:
        z, found = quantiles.Interval(0, 0, 0, 0, fits[0].level).z, {}
        # A search may choose other terms in each imputation.
        for name in (x for x in fits[0].coefficients if all(x in fit.params for fit in fits)):
            estimates, errors = np.array([fit.coefficients[name][:2] for fit in fits]).T
            between = (1 + 1 / len(fits)) * estimates.var(ddof=1)
            se = math.sqrt(np.mean(errors**2) + between)
            found[name] = fits[0].coefficients[name].of(float(estimates.mean()), se, z)
        params = {name: own.estimate for name, own in found.items()}
        return cls.of(fits, filled, formula=fits[0].formula, coefficients=found, params=params)

    @property
    def read_as(self) -> str | None:
        """How the file was read."""
        return self.fits[0].read_as

    def coefficient_table(self) -> Records:
        """Give the `coefficients`, one to a row."""
        return Records.of([{"term": k, **v._asdict()} for k, v in self.coefficients.items()])

    def strata(self, *columns: str | Sequence[str]) -> Records:
        """Give the size of each group of these columns, from the mixture of all the fits' draws."""
        each = [{row["stratum"]: row for row in fit.strata(*columns)} for fit in self.fits]
        drawn = [x.strata_draws(*columns, count=_DRAWS, seed=at) for at, x in enumerate(self.fits)]
        if any(own.keys() != each[0].keys() for own in each):
            raise InputError(
                "some strata are empty in some imputations. Use crjax.strata on this fit."
            )
        rows = []
        for name in each[0]:
            own = [rows_of[name] for rows_of in each]
            observed, se, *figures = np.array([[x[k] for x in own] for k in _FIGURES])
            mixture = np.concatenate([draws[name] for draws in drawn])
            total, lower, upper = pooled.figures_of(np.array(figures), mixture, self.level)
            with np.errstate(invalid="ignore"):
                error = math.sqrt(np.mean(se**2) + figures[0].var(ddof=1))
            rows.append(
                {"stratum": name, "observed": float(observed.mean()), "size": total, "se": error}
                | {"lower": lower, "upper": upper, "status": worst(x["status"] for x in own)}
                | {"warnings": pooled.joined([x["warnings"] for x in own])}
            )
        return Records.of(rows)

    def to_dict(self) -> dict[str, Any]:
        coefficients = {name: found._asdict() for name, found in self.coefficients.items()}
        return super().to_dict() | {"coefficients": coefficients}

    def __str__(self) -> str:
        return self._summary()

    def _summary(self, *sections: str) -> str:
        rows, alignments, warnings = size.shown([self])
        return document(
            size.question(self.observed),
            table(rows, alignments),
            paragraph(f"It assumes: {self.assumes}. {self.explanation}"),
            paragraph(self._beside()),
            paragraph(f"Coefficients of {self.formula}:") + f"\n{self.coefficient_table()}",
            *sections,
            warnings=warnings,
        )

    def _beside(self) -> str:
        return self.fits[0]._beside()

    def _tables(self) -> dict[str, Records]:
        return {f"Coefficients of {self.formula}": self.coefficient_table()}

    def _records(self) -> list[dict[str, Any]]:
        return [{k: v for k, v in row.items() if k != "coefficients"} for row in super()._records()]
