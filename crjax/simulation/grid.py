"""A scenario's `vary`, as one scenario for every combination of its values."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

from crjax.errors import InputError
from crjax.models import parameters
from crjax.models.base import Model, as_model
from crjax.simulation.scenarios import Scenario, settings_text

_MOST_CELLS = 100_000


def expanded(entry: object, parse: Callable[[Any], Scenario]) -> list[Scenario]:
    """Parse an entry at each point of its grid. The last setting varies fastest."""
    if not isinstance(entry, Mapping) or "vary" not in entry:
        return [parse(entry)]
    fixed, levels = {k: v for k, v in entry.items() if k != "vary"}, _levels(entry)
    points = [dict(zip(levels, each, strict=True)) for each in product(*levels.values())]
    found = [parse(_with_parameters(fixed | point)) for point in points]
    # A name that was given, or that does not show these settings, is the same at every point.
    needs_factors = len({scenario.name for scenario in found}) < len(found)
    return [
        replace(
            scenario,
            name=f"{scenario.name} ({settings_text(point)})" if needs_factors else scenario.name,
            factors={key: as_plain(value) for key, value in point.items()},
        )
        for scenario, point in zip(found, points, strict=True)
    ]


def is_function(model: object) -> bool:
    """Tell whether a scenario's `model` is a function that draws, and no distribution."""
    return callable(model) and not isinstance(model, type | Model)


def as_plain(value: Any) -> Any:
    """Give a setting as JSON can hold it."""
    if isinstance(value, Mapping):
        return {str(key): as_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(as_plain, value))
    if hasattr(value, "tolist"):
        return value.tolist()
    is_plain = isinstance(value, str | int | float | None)
    return value if is_plain else getattr(value, "__name__", str(value))


def _levels(entry: Mapping[str, Any]) -> dict[str, list[Any]]:
    if not isinstance(vary := entry["vary"], Mapping) or not vary:
        raise InputError("vary gives settings their values, as in { mean = [0.5, 1] }.")
    levels = {}
    for key, values in vary.items():
        values = values.tolist() if hasattr(values, "tolist") else values
        if not isinstance(values, list | tuple | range) or not values:
            raise InputError(f"vary needs a list of one or more values for {key}, not {values!r}.")
        if key in entry or key in ("name", "vary"):
            raise InputError(f"{key} is fixed, so it cannot be in `vary` too.")
        if len({repr(as_plain(value)) for value in values}) < len(values):
            raise InputError(f"vary lists a value of {key} twice.")
        levels[key] = list(values)
        # A function's numbers are traced, and 0 beside 0.1 would need a program of its own.
        if is_function(entry.get("model")) and any(isinstance(x, float) for x in values):
            levels[key] = [float(x) if type(x) is int else x for x in values]
    if math.prod(map(len, levels.values())) > _MOST_CELLS:
        raise InputError(f"vary makes more than {_MOST_CELLS:,} scenarios.")
    return levels


def _with_parameters(entry: dict[str, Any]) -> dict[str, Any]:
    """Set those keys that are parameters of a model that was given as an object."""
    model = entry.get("model")
    if not (isinstance(model, Model) or (isinstance(model, type) and issubclass(model, Model))):
        return entry
    model = as_model(model)
    own = {name: entry.pop(name) for name in parameters.values(model) if name in entry}
    return entry | {"model": parameters.with_values(model, parameters.checked(own, model))}
