"""Every complete reading is scored, and the best is taken only if it wins clearly."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from crjax.errors import InputError, as_typed, flag
from crjax.reading import exports, groups, leftovers
from crjax.reading.choices import ROLES
from crjax.reading.column import Column, titles
from crjax.reading.layouts import LAYOUTS
from crjax.reading.roles import Cast, Reading
from crjax.render.columns import number

CLEAR, SURE = 2.0, 3.0
"""The lead that a reading needs to be taken, and to be taken with no word of its rival."""
# A reading is offered within this of the best, and is too unlikely to take below the other.
_OFFERED, _UNLIKELY = 9.0, -3.0
_MOST_OFFERED, _MOST_BUILT, _MOST_LISTED = 4, 16, 12


class Weighed:
    """A reading among its rivals. Its table is built only if it is wanted."""

    def __init__(self, reading: Reading, cast: Cast, field: list["Weighed"]) -> None:
        self.reading, self.score, self._cast, self._field = reading, reading.score, cast, field

    @cached_property
    def outcome(self) -> groups.Built | InputError:
        try:
            return groups.build(self.reading, self._cast)
        except InputError as fault:
            return fault

    @property
    def built(self) -> groups.Built:
        if isinstance(self.outcome, InputError):
            raise self.outcome
        return self.outcome

    @property
    def is_faulty(self) -> bool:
        return isinstance(self.outcome, InputError)

    @property
    def words(self) -> str:
        """A phrase that says which column is taken for what."""
        groups = {"group": held} if (held := self._cast.given.get("group")) else {}
        said = [
            f"{ROLES[role].noun} in {'column ' * (at == 0 and len(held) == 1)}{titles(held)}"
            for at, (role, held) in enumerate((self.reading.roles | groups).items())
        ]
        tool = self.reading.tool and f"as the headers are those of {self.reading.tool}"
        return ", ".join(filter(None, [*said, self.reading.note, tool]))

    def arguments(self) -> dict[str, Any]:
        """The arguments to add to the user's own, so that this reading has no rival."""
        own, cast = self.reading, self._cast
        alike = [x.reading for x in self._field if x is not self and x.reading.layout == own.layout]
        wider = (x for x in alike if all(x.roles.get(k) == v for k, v in own.roles.items()))
        unused = {column for other in wider for column in other.used} - own.used
        found: dict[str, Any] = {} if cast.choices.layout else {"layout": own.layout}
        for role, held in (own.roles | {"ignored": [c for c in cast.free if c in unused]}).items():
            if held and role not in cast.given and (alike or len(held) <= _MOST_LISTED):
                named = [cast.grid.name_for(column) for column in held]
                is_one = len(named) == 1 and role not in (
                    "marks",
                    "abundances",
                    "passes",
                    "ignored",
                )
                found[ROLES[role].argument] = named[0] if is_one else named
        return found

    def offer(self) -> dict[str, Any]:
        read_as = f"{LAYOUTS[self.reading.layout].description}, with {self.words}"
        return {"flags": self.arguments(), "observed": self.built.observed, "read_as": read_as}


def choose(cast: Cast) -> tuple[Weighed, list[str]]:
    """Take the best reading, with a warning for each rival that it does not leave far behind."""
    field: list[Weighed] = []
    field += [Weighed(reading, cast, field) for reading in _readings(cast)]
    field.sort(key=lambda each: -each.score)
    best = field[0]
    near = [each for each in field[:_MOST_BUILT] if each.score > best.score - SURE]
    sound = _different([each for each in near if not each.is_faulty])
    # A fault in the likeliest reading is a fault in the file, and no reason to take another.
    if not sound or sound[0].score <= best.score - CLEAR:
        raise InputError(str(best.outcome))
    taken, *rivals = sound
    faults = [each for each in near if each.is_faulty]
    is_named = taken.score > taken.reading.evidence
    is_unlikely = taken.score < _UNLIKELY or (taken.built.observed < 3 and not is_named)
    is_unlikely = is_unlikely and not (cast.given or cast.choices.layout)
    is_close = any(rival.score > taken.score - CLEAR for rival in rivals)
    is_behind = any(fault.score >= taken.score for fault in faults)
    if is_behind or is_unlikely or is_close or not _is_allowed(taken.reading, cast):
        offered = [x for x in field[:_MOST_BUILT] if x.score > best.score - _OFFERED]
        readings = _varied(_different([each for each in offered if not each.is_faulty]))
        cause = "the table can be read in more than one way."
        if len(readings) == 1:
            cause = "no reading of the table is sure enough to take unasked."
        if is_behind:
            cause = str(faults[0].outcome)
        elif faults:
            cause += f" As {LAYOUTS[faults[0].reading.layout].description}, {faults[0].outcome}"
        raise InputError(" ".join([cause, *cast.grid.warnings]), [x.offer() for x in readings])
    twins = [each for each in field[len(near) :] if leftovers.is_twin(each.reading, taken.reading)]
    rivals = _different([*sound, *(x for x in twins[:_MOST_OFFERED] if not x.is_faulty)])[1:]
    return taken, [_about(rival, taken, cast) for rival in rivals[: _MOST_OFFERED - 1]]


def _readings(cast: Cast) -> list[Reading]:
    """List every reading that keeps the user's flags.

    Those of a known tool's file lead the rest.
    """
    chosen, given = cast.choices.layout, [role for role in cast.given if role != "group"]
    for role in (x for x in given if chosen and x not in LAYOUTS[chosen].roles.split()):
        raise InputError(
            f"{flag(ROLES[role].argument)} has no use when the table is read as "
            f"{LAYOUTS[str(chosen)].description}. Leave it out, or choose another --layout."
        )
    found = list(_proposed(cast))
    top, known = max((reading.score for reading in found), default=0), []
    for export, own in exports.matching(cast):
        readings = list(_proposed(own))
        gain = export.gain(max((reading.score for reading in readings), default=0), top)
        for reading in readings:
            reading.evidence, reading.tool = reading.evidence + gain, export.tool
            reading.needs = "" if _is_allowed(reading, own) else reading.needs
        known += readings
    if not found + known:
        flags = " and ".join(flag(ROLES[role].argument) for role in given)
        way = f" as {LAYOUTS[chosen].description}" if chosen else ""
        raise InputError(
            f"no columns suit a reading{way}{f' with {flags}' * bool(flags)}. crjax needs whole "
            "counts, ids that repeat, or a mark for each list."
        )
    return found + known


def _proposed(cast: Cast) -> Iterator[Reading]:
    given = {role: held for role, held in cast.given.items() if role != "group"}
    for name in [cast.choices.layout] if cast.choices.layout else LAYOUTS:
        is_suited = given.keys() <= {*LAYOUTS[name].roles.split()}
        for reading in LAYOUTS[name].propose(cast) if is_suited else []:
            is_complete = len(reading.used) == sum(map(len, reading.roles.values()))
            if is_complete and all(reading.roles.get(k) == v for k, v in given.items()):
                reading.layout = name
                yield reading


def _is_allowed(reading: Reading, cast: Cast) -> bool:
    return reading.needs in ("", *cast.given, "layout" if cast.choices.layout else "")


def _different(readings: list[Weighed]) -> list[Weighed]:
    tables = [each.built.tables for each in readings]
    return [each for at, each in enumerate(readings) if tables[at] not in tables[:at]]


def _varied(readings: list[Weighed]) -> list[Weighed]:
    """Pick the readings to offer, in which a second of one layout gives way to another layout."""
    layouts = [each.reading.layout for each in readings]
    order = sorted(range(len(layouts)), key=lambda at: layouts[:at].count(layouts[at]))
    return [readings[at] for at in sorted(order[:_MOST_OFFERED])]


def _about(rival: Weighed, taken: Weighed, cast: Cast) -> str:
    def roles(each: Weighed) -> set[tuple[str, Column]]:
        return {(role, column) for role, held in each.reading.roles.items() for column in held}

    changed = {column for _, column in roles(rival) ^ roles(taken)}
    subject = titles([column for column in cast.grid.columns if column in changed])
    offer = rival.offer()
    return (
        f"{f'Column {subject}' if subject else 'The table'} may have been misread. The table could "
        f"also be {offer['read_as']} ({number(offer['observed'])} seen). If so, give "
        f"{as_typed(offer['flags'])}; if not, {as_typed(taken.arguments())}."
    )
