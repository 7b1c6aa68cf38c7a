"""A user's table with its design, and simulations of tables like it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from crjax.api import inputs
from crjax.api.inputs import DataLike
from crjax.api.method import Method
from crjax.api.plan import Plan
from crjax.api.solved import TableFit, solve
from crjax.data.counts import LARGEST_COUNT, Counts
from crjax.data.histories import MOST_LISTS_IN_CELLS, numbered
from crjax.data.kinds import COUNTS, Data, as_kind, lists_in, trials_in
from crjax.errors import InputError
from crjax.models.log_linear import terms
from crjax.models.log_linear.stated import by_term
from crjax.simulation.runner import run_study
from crjax.simulation.study import parse_study
from crjax.simulation.workers import workers
from crjax.values import whole_number

# Few units reach higher counts, and wider tables would slow every fit.
_WIDEST = 128


@dataclass(frozen=True)
class Setting:
    """A user's table with its trials and validation sample, which a simulation must mimic."""

    data: Data
    counts: Counts
    trials: int | None
    validation: Counts | None

    @classmethod
    def of(cls, given: DataLike, options: Mapping[str, Any]) -> "Setting":
        data = inputs.as_data(given)
        trials = inputs.with_trials(trials_in(data), options).get("trials")
        trials = None if trials is None else whole_number(trials, "trials", 2, LARGEST_COUNT)
        counts = as_kind(data, COUNTS)
        assert isinstance(counts, Counts)
        validation = options.get("validation")
        return cls(
            data, counts, trials, None if validation is None else inputs.as_validation(validation)
        )

    @property
    def has_lists(self) -> bool:
        """Whether tables like this one can be drawn history by history."""
        is_plain = self.validation is None and lists_in(self.data) == self.trials
        return is_plain and self.trials is not None and self.trials <= MOST_LISTS_IN_CELLS

    @property
    def validated(self) -> int:
        return inputs.validated(self.validation)

    @property
    def widest(self) -> int:
        """The highest count that has a class of its own."""
        return self.counts.tail[0] - 1 if self.counts.tail else _WIDEST

    def simulate(
        self,
        scenarios: Sequence[tuple[dict[str, Any], int]],
        methods: Sequence[Mapping[str, Any]],
        progress: bool,
        **settings: Any,
    ) -> list[dict[str, Any]]:
        return simulate_each(scenarios, methods, progress, self.widest, **settings)

    def solved_on_counts(self, method: Method, options: Mapping[str, Any]) -> TableFit:
        """Fit a method to the user's table as it would be run on a simulated table of counts."""
        as_kind(self.data, method.kind, method.name)
        if method.kind is not COUNTS:
            raise InputError(
                f"{method.name} needs lists, and only counts can be drawn here: for a plan, beside "
                f"a validation sample, or for over {MOST_LISTS_IN_CELLS} occasions."
            )
        return solve(self.data, replace(method, on_lists=None), options)

    def warnings(self, rows: Sequence[Mapping[str, Any]]) -> list[str]:
        if self.counts.tail or not any(row["open_class"] for row in rows):
            return []
        return [
            f"simulated counts above {_WIDEST} were pooled, which may bias a method that needs "
            "the exact number of sightings."
        ]


def simulate_each(
    scenarios: Sequence[tuple[dict[str, Any], int]],
    methods: Sequence[Mapping[str, Any]],
    progress: bool,
    widest: int = _WIDEST,
    **settings: Any,
) -> list[dict[str, Any]]:
    """Run a study in which each scenario has its own size, and give its rows."""
    if not scenarios:
        return []
    described, sizes = zip(*scenarios, strict=True)
    given = settings | {"scenarios": described, "sizes": sizes, "methods": methods}
    study = parse_study(given, is_trial=True, widest=widest)
    with workers(None, None) as pool:
        return run_study(study, pool, None, None, progress).rows


def method_entry(plan: Plan) -> dict[str, Any]:
    """Write a study's entry for a method as it was run.

    A validation sample comes with the scenario.
    """
    own = {name: value for name, value in plan.options.items() if name != "validation"}
    # The lists of a scenario have no names.
    numbers = numbered(len(plan.lists))
    if "terms" in own and own["terms"].strip() not in terms.SEARCHES:
        held = terms.parse(own["terms"].strip() or "none", plan.lists)
        own["terms"] = terms.formula(held, numbers)
    if "dependence" in own:
        stated = by_term(own["dependence"], plan.lists).items()
        own["dependence"] = {terms.label(term, numbers): ratio for term, ratio in stated}
    name, variant = plan.method.name, plan.variant(own.get("components"))
    return {"method": plan.method, "label": f"{name} ({variant})" if variant else name, **own}


def scenario(name: str, model: object, validated: int) -> dict[str, Any]:
    """Write a study's entry for a model, with a validation sample of so many units."""
    described = model if isinstance(model, dict) else {"model": model}
    return {"name": name} | described | ({"validation": validated} if validated else {})
