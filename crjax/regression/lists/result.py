"""What `regress` returns for lists."""

import dataclasses
from typing import Any

import jax
import numpy as np

from crjax.api.arrangement import on_fewer_lists
from crjax.api.fit import Expected
from crjax.data.cells import all_histories, marks_of, written
from crjax.data.histories import MOST_LISTS_IN_CELLS
from crjax.fitting.linear import Vector
from crjax.regression.core import fitted
from crjax.regression.core.likelihood import Rows, UnitsLikelihood, weighted
from crjax.regression.lists import histories
from crjax.regression.lists.families import Behaviour
from crjax.regression.result import Regression
from crjax.regression.units.design import Units


@dataclasses.dataclass(frozen=True, repr=False)
class ListRegression(Regression):
    """A `Regression` whose cells are histories, and which can be fitted again without a list."""

    _cells = "histories"

    def _expected(self) -> Expected:
        """Give the units of each history, or with many occasions, of each number of times seen.

        As for counts, an intercept costs a degree of freedom, and a slope hardly any.
        """
        fit = self._fit
        design, family = fit.design, fit.model.family
        lists = len(design.left.lists)
        if lists > MOST_LISTS_IN_CELLS:
            observed = np.bincount(family.times_seen(design.count), design.weight, lists + 1)[1:]
            free = 2 * (family.components or 1) - 1 + isinstance(family, Behaviour)
            return Expected(
                observed, fit.whole.run(_by_times, fit.coordinates), free, is_open=False
            )
        observed = np.bincount(design.count, design.weight, 2**lists)[1:]
        expected = fit.whole.run(fitted.frequencies, fit.coordinates, observed.size)
        predictor: Any = fit.model.predictor
        free = predictor.intercepts
        return Expected(observed, expected, free, written(all_histories(lists)), "history")

    def _without_list(self, name: str) -> Regression:
        spec, design = self._fit.specification, self._fit.design
        every = design.left.lists
        kept = [at for at, other in enumerate(every) if other != name]
        names, marks = tuple(every[at] for at in kept), marks_of(design.count, len(every))[:, kept]
        count = marks.astype(int) @ (1 << np.arange(len(kept))[::-1])
        # A unit that no other list saw keeps its row, with no weight.
        first_list = np.argmin(design.absent[:, kept], axis=1)  # pyright: ignore[reportAttributeAccessIssue]
        stand_in = 1 << len(kept) - 1 - first_list
        left = design.left._replace(
            count=np.where(count, count, stand_in), lists=names, absent=design.left.absent[:, kept]
        )
        other = dataclasses.replace(
            spec,
            formula=" + ".join(f"`{x}`" for x in names) + f" {histories.sides(spec.formula)[1]}",
            given=on_fewer_lists(spec.given, every, names),
            absent=spec.absent and {k: rule for k, rule in spec.absent.items() if k != name},
            weights=design.weight * (count > 0),
        )
        assert spec.run is not None
        return spec.run(other, Units(design.register, left))

    def _responses(self) -> dict[str, Any]:
        count, lists = self._fit.design.count, len(self._fit.design.left.lists)
        distinct, codes = np.unique(count, return_inverse=True)
        written_out = np.array([f"{code:0{lists}b}" for code in distinct.tolist()])[codes]
        return {"history": written_out} | super()._responses()


def _by_times(likelihood: UnitsLikelihood, coordinates: Vector) -> Any:
    family: Any = likelihood.family

    def of_row(row: Rows) -> Any:
        return family.by_times(likelihood.eta(coordinates, row))

    return likelihood.total(lambda block: weighted(block, jax.vmap(of_row)(block)).sum(axis=0))
