"""A study, checked in full before any work is done."""

import json
import os
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from crjax.data.counts import LARGEST_FREQUENCY
from crjax.data.kinds import COUNTS
from crjax.errors import InputError, check_keys, located
from crjax.estimators.log_linear.options import as_flag
from crjax.models.streams import seed_number
from crjax.simulation import grid, own
from crjax.simulation.contenders import Contender, MethodEntry, TableEntry
from crjax.simulation.digests import Digest
from crjax.simulation.hypotheses import PreparedTest, TestEntry, parse_test
from crjax.simulation.population import Population
from crjax.simulation.scenarios import NARROW, WIDEST, Scenario, parse_scenario
from crjax.values import between, whole_number

MOST_REPLICATES = 2**31 - 1
_FLAGS = ("keep_replicates", "common_draws")
_KEYS = ("seed", "replicates", "sizes", "methods", "scenarios", "tests", "level", *_FLAGS)
_LARGEST_FILE, _DEEPEST = 1 << 22, 20
_NEGLIGIBLE_IN_A_TRIAL = 1e-3


class Cell(NamedTuple):
    """One scenario at one size."""

    scenario: str
    size: int
    population: Population
    contenders: tuple[Contender, ...]
    tests: tuple[PreparedTest, ...]
    params: Mapping[str, float]
    """The true value of each parameter."""


@dataclass(frozen=True)
class Study:
    """A checked study: its cells, and the description by which a folder recognises it."""

    replicates: int
    cells: tuple[Cell, ...]
    description: dict[str, Any]
    """Plain values that settle every result, but for any code of a user's."""
    code: dict[str, Digest]
    """A digest of each piece of a user's code, by the scenario, method or test that it is in."""
    is_trial: bool = False
    """Whether it is crjax's own, and so needs only its main table."""


def read_study(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a study's TOML file, and refuse one that is too large or too deeply nested."""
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


def _check_depth(value: object, depth_left: int) -> None:
    if depth_left < 0:
        raise RecursionError
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _check_depth(item, depth_left - 1)


def parse_study(given: Mapping[str, Any], is_trial: bool = False, widest: int = WIDEST) -> Study:
    """Check a study, and prepare its cells. Counts above `widest` form an open class.

    In a trial, scenarios and sizes go in pairs, and all tables take one width, as narrow as may be.
    """
    check_keys(given, _KEYS)
    seed = seed_number(given.get("seed", 0))
    replicates = whole_number(given.get("replicates", 1000), "replicates", 2, MOST_REPLICATES)
    shared = {"seed": seed, "level": between(given.get("level", 0.95), "level", 0, 1)}
    flags = {name: True for name in _FLAGS if as_flag(given.get(name, False), name)}
    sizes = _each(given, "sizes", lambda x: whole_number(x, "a size", 1, int(LARGEST_FREQUENCY)))
    methods = _each(given, "methods", lambda entry: _parse_method(entry, shared))
    tests = _each(given, "tests", lambda x: parse_test(x, shared)) if given.get("tests") else []
    numbered = _scenarios(given, "common_draws" in flags, is_trial)
    scenarios = [scenario for _, scenario in numbered]
    _check_distinct("sizes", [] if is_trial else sizes, "")
    _check_distinct("scenarios", [scenario.name for scenario in scenarios], " Give each a `name`.")
    _check_distinct("tests", [test.label for test in tests], " Give each a `label`.")

    rows = [[size] for size in sizes] if is_trial else [sizes] * len(scenarios)
    placed = [(*each, size) for each, row in zip(numbered, rows, strict=True) for size in row]
    widths = [scenario.classes(size) for _, scenario, size in placed]
    # Narrow tables all take one width, so that each method compiles once for them.
    narrow = max((w for w in widths if 4 < w <= (WIDEST if is_trial else NARROW)), default=0)
    casting, cells = (
        _Casting(methods, tests, any(x.kind is COUNTS for x in scenarios), is_trial),
        [],
    )
    for (entry, scenario, size), width in zip(placed, widths, strict=True):
        width = min(max(width, narrow) if width > 4 else width, widest)
        with located(f"scenarios, entry {entry}{scenario.also_named}"):
            population = scenario.population(seed, size, width)
        cells.append(casting.cell(scenario, size, population))
    casting.check_all_used(cells)

    lists = max(scenario.lists or 0 for scenario in scenarios)
    description = {
        "seed": seed,
        "replicates": replicates,
        "sizes": sizes,
        "scenarios": [{"name": scenario.name, **scenario.settings} for scenario in scenarios],
        "methods": [entry.plain(lists) for entry in methods],
    } | flags
    if tests:
        description["tests"] = [test.plain(lists) for test in tests]
    if any(scenario.factors for scenario in scenarios):
        description["factors"] = [scenario.factors for scenario in scenarios]
    plain = json.loads(json.dumps(description))
    return Study(replicates, tuple(cells), plain, casting.code, is_trial)


class _Casting:
    """Which methods and tests run on each cell. Cells that are alike share the very same ones."""

    def __init__(
        self, methods: list[MethodEntry], tests: list[TestEntry], has_counts: bool, is_trial: bool
    ) -> None:
        self.methods, self.tests, self.has_counts, self.is_trial = (
            methods,
            tests,
            has_counts,
            is_trial,
        )
        self.code: dict[str, Digest] = {}
        self._known: dict[Any, tuple[tuple[Contender, ...], tuple[PreparedTest, ...]]] = {}
        self._used: set[tuple[str, int]] = set()

    def cell(self, scenario: Scenario, size: int, population: Population) -> Cell:
        scenario = replace(scenario, params={}) if self.is_trial else scenario
        entries = [*self.methods, *(test.methods[0] for test in self.tests)]
        key = tuple(entry.likeness(scenario, population) for entry in entries)
        if key not in self._known:
            self._known[key] = self._cast(scenario, population)
        if code := scenario.code(population):
            self.code[f"the scenario {scenario.name!r} at the size {size}"] = code
        return Cell(scenario.name, size, population, *self._known[key], scenario.params)

    def _cast(self, scenario: Scenario, population: Population) -> Any:
        contenders = self._suited(
            "methods", self.methods, lambda x: x.contender(scenario, population, self.has_counts)
        )
        tests = self._suited("tests", self.tests, lambda x: x.prepared(scenario, population))
        _check_distinct("methods", [each.label for each in contenders], " Give each a `label`.")
        named = [(f"the method {each.label!r}", each) for each in contenders]
        named += [(f"the test {test.label!r}", test.fits[0]) for test in tests]
        for name, each in named:
            if name not in self.code and not self.is_trial and (code := each.code()):
                self.code[name] = code
        return contenders, tests

    def _suited(
        self, key: str, entries: list[Any], prepare: Callable[[Any], Any]
    ) -> tuple[Any, ...]:
        found = []
        for place, entry in enumerate(entries):
            with located(f"{key}, entry {place + 1}"):
                if (prepared := prepare(entry)) is not None:
                    found.append(prepared)
                    self._used.add((key, place))
        return tuple(found)

    def check_all_used(self, cells: list[Cell]) -> None:
        named = [("methods", at, x.name, x.needs) for at, x in enumerate(self.methods)]
        named += [("tests", at, x.label, x.methods[0].needs) for at, x in enumerate(self.tests)]
        for key, place, name, needs in named:
            if (key, place) not in self._used:
                raise InputError(f"{key}: {name} needs {needs}; no scenario has them.")
        for cell in (cell for cell in cells if not cell.contenders):
            raise InputError(f"scenarios: none of the methods suits {cell.scenario!r}.")


def _each(given: Mapping[str, Any], key: str, parse: Callable[[Any], Any]) -> list[Any]:
    entries = given.get(key)
    if not isinstance(entries, list | tuple | range | np.ndarray) or not len(entries):
        raise InputError(f"a study needs `{key}`, as a list of one or more.")
    parsed = []
    for place, entry in enumerate(entries, 1):
        with located(f"{key}, entry {place}"):
            parsed.append(parse(entry))
    return parsed


def _scenarios(
    given: Mapping[str, Any], has_common_draws: bool, is_trial: bool
) -> list[tuple[int, Scenario]]:
    """Give every point of every entry's grid, with the number of its entry."""
    parse = partial(_parse_scenario, forms={})
    grids = _each(given, "scenarios", lambda entry: grid.expanded(entry, parse))

    def adapted(scenario: Scenario) -> Scenario:
        if not is_trial:
            return replace(scenario, stream_name=()) if has_common_draws else scenario
        # A trial's settings were fitted, and their last bits differ from machine to machine.
        return replace(scenario, stream_name=(scenario.name,), negligible=_NEGLIGIBLE_IN_A_TRIAL)

    return [(at, adapted(x)) for at, each in enumerate(grids, 1) for x in each]


def _is_regression(given: Mapping[str, Any], key: str) -> bool:
    """Tell it without importing regression, which takes most of a second."""
    has_keys = key in given and bool(given.keys() & {"formula", "coefficients"})
    return has_keys or hasattr(given.get(key), "coefficient_table")


def _parse_scenario(entry: object, forms: dict[Any, own.Form]) -> Scenario:
    given = entry if isinstance(entry, Mapping) else {"model": entry}
    if grid.is_function(given.get("model")):
        return own.parse_scenario(given, forms)
    if not _is_regression(given, "model"):
        return parse_scenario(given)
    from crjax.simulation.regressions import scenarios

    return scenarios.parse_scenario(given)


def _parse_method(entry: object, shared: Mapping[str, Any]) -> MethodEntry:
    given = dict(entry) if isinstance(entry, Mapping) else {"method": entry}
    if not isinstance(label := given.pop("label", None), str | None):
        raise InputError(f"label must be text, not {label!r}.")
    if not _is_regression(given, "method"):
        return TableEntry.parse(given, label, shared)
    from crjax.simulation.regressions.methods import parse_method

    return parse_method(given, label, shared)


def _check_distinct(key: str, values: list[Any], advice: str) -> None:
    for value, times in Counter(values).items():
        if times > 1:
            raise InputError(f"{key}: {value!r} is listed twice.{advice}")
