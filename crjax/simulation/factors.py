"""The settings that vary in a study, as columns of its tables."""

from collections.abc import Collection, Mapping
from typing import Any

from crjax.simulation.scenarios import settings_text

Values = dict[str, Any]


def by_scenario(study: Mapping[str, Any]) -> dict[str, Values]:
    """Give each scenario's value of every setting that varies in any; None where it has none."""
    varied = study.get("factors") or [{}] * len(study["scenarios"])
    names = dict.fromkeys(name for factors in varied for name in factors)
    return {
        scenario["name"]: {name: _as_cell(own.get(name, scenario.get(name))) for name in names}
        for scenario, own in zip(study["scenarios"], varied, strict=True)
    }


def with_columns(rows: list[Values], study: Mapping[str, Any]) -> list[Values]:
    """Put the factors after `scenario`. One that has a column's name, as `mean`, gets a prefix."""
    values = by_scenario(study)
    return [
        {"scenario": row["scenario"]}
        | {column_for(name, row): value for name, value in values[row["scenario"]].items()}
        | row
        for row in rows
    ]


def column_for(name: str, taken: Collection[str]) -> str:
    """Name a factor's column, with a prefix if its own name is taken."""
    return f"scenario_{name}" if name in taken or name == "mean" else name


def describing(study: Mapping[str, Any]) -> dict[str, Values]:
    """Give as few columns as tell the scenarios apart: their factors, with their model or name."""
    values = by_scenario(study)
    models = {scenario["name"]: scenario["model"] for scenario in study["scenarios"]}
    options = (
        values,
        {name: {"model": models[name]} | own for name, own in values.items() if own},
        {name: {"scenario": name} for name in values},
    )
    is_mixed = len({*models.values()}) > 1 and "model" not in next(iter(values.values()))
    return next(
        option
        for option in options[is_mixed:]
        if len({repr(own) for own in option.values() if own}) == len(values)
    )


def as_text(value: object) -> str:
    """Write a factor's value for a table."""
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def _as_cell(value: object) -> Any:
    is_compound = isinstance(value, list | dict)
    return settings_text({"": value}).removeprefix("=") if is_compound else value
