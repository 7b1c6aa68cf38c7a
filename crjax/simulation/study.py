"""A study, checked in full before any work is done."""

import json
import os
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np

from crjax.api import options
from crjax.api.inputs import with_trials
from crjax.api.method import Method
from crjax.api.plan import Plan, describe, plan
from crjax.data.cells import regrouping
from crjax.data.counts import LARGEST_FREQUENCY
from crjax.data.histories import numbered
from crjax.data.kinds import COUNTS, HISTORIES, REMOVALS, TWO_LISTS
from crjax.errors import InputError, check_keys, located
from crjax.estimators.own import fingerprint
from crjax.models.base import Model
from crjax.models.streams import seed_number
from crjax.simulation.population import Population
from crjax.simulation.scenarios import WIDEST, Scenario, identity, parse_scenario
from crjax.values import between, whole_number

MOST_REPLICATES = 2**31 - 1
_KEYS = ("seed", "replicates", "sizes", "methods", "scenarios", "level", "keep_replicates")
_NARROW = 32
_LARGEST_FILE, _DEEPEST = 1 << 22, 20
_NEGLIGIBLE_IN_A_TRIAL = 1e-3


class Contender(NamedTuple):
    """A method as it is run on one cell."""

    label: str
    plan: Plan
    uses_validation: bool
    regrouping: np.ndarray | None
    """From the classes that are drawn to the method's own, if those differ."""
    on_units: Any = None
    """Of a regression: what fits it to the units themselves, and not to their table."""


class Cell(NamedTuple):
    """One scenario at one size."""

    scenario: str
    size: int
    population: Population
    contenders: tuple[Contender, ...]
    keeps_replicates: bool


@dataclass(frozen=True)
class Study:
    replicates: int
    cells: tuple[Cell, ...]
    description: dict[str, Any]
    """Plain values that settle every result."""


@dataclass(frozen=True)
class _Entry:
    """A method as the study lists it."""

    method: Method
    options: dict[str, Any]
    label: str | None
    validation: bool | None
    regression: Any = None


def read_study(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        with open(path, "rb") as file:
            content = file.read(_LARGEST_FILE + 1)
        if len(content) > _LARGEST_FILE:
            raise InputError(f"a study file may hold at most {_LARGEST_FILE >> 20} MiB.")
        # The parser takes time and memory with the square of a dotted key's length.
        if re.search(rb"(?:\.[ \t]*[\w\"'-]+[ \t]*){200}", content):
            raise RecursionError
        study = tomllib.loads(content.decode("utf-8-sig"))
        _check_depth(study, _DEEPEST)
    except RecursionError:
        raise InputError("its lists or tables are nested too deeply for a study.") from None
    except OSError as error:
        raise InputError(f"cannot read the file ({error.strerror}).") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"this is not a TOML file in UTF-8: {error}.") from None
    return study


def _check_depth(value: Any, room: int) -> None:
    if room < 0:
        raise RecursionError
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _check_depth(item, room - 1)


def parse_study(given: Mapping[str, Any], is_trial: bool = False, widest: int = WIDEST) -> Study:
    """Counts above `widest` form an open class.

    In a trial, scenarios and sizes go in pairs, and all tables take one width, as narrow as may be.
    """
    check_keys(given, _KEYS)
    seed = seed_number(given.get("seed", 0))
    replicates = whole_number(given.get("replicates", 1000), "replicates", 2, MOST_REPLICATES)
    shared = {"seed": seed, "level": between(given.get("level", 0.95), "level", 0, 1)}
    if not isinstance(keeps := given.get("keep_replicates", False), bool):
        raise InputError(f"keep_replicates is true or false, not {keeps!r}.")
    sizes = _each(given, "sizes", lambda x: whole_number(x, "a size", 1, int(LARGEST_FREQUENCY)))
    entries = _each(given, "methods", lambda entry: _parse_method(entry, shared))
    scenarios = _each(given, "scenarios", _parse_scenario)
    if is_trial:
        scenarios = [replace(scenario, negligible=_NEGLIGIBLE_IN_A_TRIAL) for scenario in scenarios]
    _check_distinct("sizes", [] if is_trial else sizes, "")
    _check_distinct("scenarios", [s.name for s in scenarios], " Give each a `name`.")

    rows = [[size] for size in sizes] if is_trial else [sizes] * len(scenarios)
    placed = [(at, size) for at, row in enumerate(rows) for size in row]
    widths = [
        0 if scenarios[at].lists or scenarios[at].kind is REMOVALS else _padded(scenarios[at], size)
        for at, size in placed
    ]
    # Narrow tables all take one width, so that each method compiles once for them.
    narrow = max((w for w in widths if 4 < w <= (WIDEST if is_trial else _NARROW)), default=0)
    has_counts = any(scenario.kind is COUNTS for scenario in scenarios)
    suited = [[_suited(entry, each, has_counts) for entry in entries] for each in scenarios]
    cells = []
    for (at, size), width in zip(placed, widths, strict=True):
        scenario, width = scenarios[at], min(max(width, narrow) if width > 4 else width, widest)
        with located(f"scenarios, entry {at + 1}"):
            population = scenario.population(seed, size, width or _classes_of_lists(scenario))
        contenders = _contenders(suited[at], scenario, population)
        cells.append(Cell(scenario.name, size, population, contenders, keeps))
    _check_all_used(entries, scenarios, suited)
    lists = max(scenario.lists or 0 for scenario in scenarios)
    description = {
        "seed": seed,
        "replicates": replicates,
        "sizes": sizes,
        "scenarios": [{"name": scenario.name, **scenario.settings} for scenario in scenarios],
        "methods": [_plain(entry, lists) for entry in entries],
    } | ({"keep_replicates": True} if keeps else {})
    return Study(replicates, tuple(cells), json.loads(json.dumps(description)))


def _each(given: Mapping[str, Any], key: str, parse: Callable[[Any], Any]) -> list[Any]:
    entries = given.get(key)
    if not isinstance(entries, list | tuple | range | np.ndarray) or not len(entries):
        raise InputError(f"a study needs `{key}`, as a list of one or more.")
    parsed = []
    for place, entry in enumerate(entries, 1):
        with located(f"{key}, entry {place}"):
            parsed.append(parse(entry))
    return parsed


def _is_regression(entry: Any, key: str) -> bool:
    """Without importing regression, which takes most of a second."""
    given = entry if isinstance(entry, Mapping) else {key: entry}
    has_keys = key in given and bool(given.keys() & {"formula", "coefficients"})
    return has_keys or hasattr(given.get(key), "coefficient_table")


def _parse_scenario(entry: Any) -> Scenario:
    if not _is_regression(entry, "model"):
        return parse_scenario(entry)
    from crjax.simulation.regressions import scenarios

    return scenarios.parse_scenario(entry if isinstance(entry, Mapping) else {"model": entry})


def _parse_method(entry: Any, shared: Mapping[str, Any]) -> _Entry:
    given = dict(entry) if isinstance(entry, Mapping) else {"method": entry}
    if not (has_formula := _is_regression(given, "method")):
        check_keys(given, ["method", "label", *options.Options.__annotations__])
    if "method" not in given:
        raise InputError('the key `method` is missing, as in { method = "chao" }.')
    if not isinstance(label := given.pop("label", None), str | None):
        raise InputError(f"label must be text, not {label!r}.")
    if has_formula:
        from crjax.simulation.regressions.methods import parse_method

        found = parse_method(given, shared)
        return _Entry(found.spec.method, dict(found.spec.given), label, None, found)
    method, validation = given.pop("method"), given.pop("validation", None)
    if not isinstance(validation, bool | None):
        raise InputError("a method's validation is true or false. The scenario sets its size.")
    described = describe(method)
    if given.get("seed") is not None:
        given["seed"] = seed_number(given["seed"])
    options.check_taken([described], {"validation": True} if validation else {})
    return _Entry(described, {**shared, **options.given(given)}, label, validation)


def _suited(entry: _Entry, scenario: Scenario, has_counts: bool) -> _Entry | None:
    """The entry as it runs on this scenario, if it does.

    In a study that has counts too, `two-lists` scenarios are not for the methods that take counts.
    """
    if entry.regression:
        return entry if entry.regression.suits(scenario) else None
    method = entry.method.suited_to(scenario.lists, entry.options)
    kinds = {scenario.kind} | ({HISTORIES, TWO_LISTS} if scenario.lists == 2 else set())
    kinds |= {COUNTS} if scenario.kind is HISTORIES else set()
    is_kept_apart = scenario.kind is TWO_LISTS and entry.method.kind is COUNTS and has_counts
    lacks_validation = entry.validation and "validation" not in scenario.settings
    if method.kind not in kinds or is_kept_apart or lacks_validation:
        return None
    return replace(entry, method=method)


def _contenders(
    entries: list[_Entry | None], scenario: Scenario, population: Population
) -> tuple[Contender, ...]:
    tail_from = population.width + 1 if population.is_open else None
    trials, contenders = scenario.settings.get("trials", scenario.lists), []
    for place, entry in enumerate(entries, 1):
        if entry is None:
            continue
        if entry.regression:
            with located(f"methods, entry {place}"):
                planned, solver = entry.regression.solver(scenario)
            contenders.append(Contender(_label(entry), planned, False, None, solver))
            continue
        method, lists = entry.method, scenario.lists or 0
        given = with_trials(trials if method.needs_trials(entry.options) else None, entry.options)
        with located(f"methods, entry {place}"):
            planned = plan(method, given, (tail_from,), numbered(lists))
        can_use = "validation" in method.options and population.validation is not None
        classes = (
            None if method.kind is scenario.kind else regrouping(lists, scenario.kind, method.kind)
        )
        contenders.append(
            Contender(_label(entry), planned, can_use and entry.validation is not False, classes)
        )
    _check_distinct(
        "methods", [contender.label for contender in contenders], " Give each a `label`."
    )
    return tuple(contenders)


def _label(entry: _Entry) -> str:
    if entry.regression:
        return entry.label or entry.regression.label
    shown = {
        k: v
        for k, v in _plain(entry).items()
        if k not in ("method", "label", "seed", "level", "model_object", "fingerprint")
    }
    details = ", ".join(f"{key}={value}" for key, value in shown.items())
    return entry.label or entry.method.name + (f"({details})" if details else "")


def _plain(entry: _Entry, lists: int = 0) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(item) for key, item in value.items()}
        leaves = [np.asarray(leaf).tolist() for leaf in jax.tree.leaves(value)]
        return leaves[0] if len(leaves) == 1 else leaves

    if entry.regression:
        return entry.regression.plain | ({"label": entry.label} if entry.label else {})
    given = {"label": entry.label, "validation": entry.validation, **entry.options}
    if isinstance(model := entry.method.fixed.get("model"), Model):
        given["model_object"] = identity(model)
    if (function := entry.method.fixed.get("function")) and lists >= function.takes_histories:
        given["fingerprint"] = fingerprint(function, lists)
    return {"method": entry.method.name} | plain({k: v for k, v in given.items() if v is not None})


def _classes_of_lists(scenario: Scenario) -> int:
    return 4 if scenario.kind is TWO_LISTS else scenario.chances.size - 1


def _padded(scenario: Scenario, size: int) -> int:
    width = min(scenario.width(size), WIDEST)
    return -(-width // 8) * 8 if width <= _NARROW else 1 << (width - 1).bit_length()


def _check_distinct(key: str, values: list[Any], advice: str) -> None:
    for value, times in Counter(values).items():
        if times > 1:
            raise InputError(f"{key}: {value!r} is listed twice.{advice}")


def _check_all_used(
    entries: list[_Entry], scenarios: list[Scenario], suited: list[list[_Entry | None]]
) -> None:
    for entry, *runs in zip(entries, *suited, strict=True):
        if not any(runs):
            sample = " with a validation sample" if entry.validation else ""
            needs = entry.regression.needs if entry.regression else entry.method.kind.name + sample
            raise InputError(f"methods: {entry.method.name} needs {needs}; no scenario has them.")
    for scenario, runs in zip(scenarios, suited, strict=True):
        if not any(runs):
            raise InputError(f"scenarios: none of the methods suits {scenario.name!r}.")
