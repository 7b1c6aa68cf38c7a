"""What the user said about a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from crjax.errors import unknown_name
from crjax.reading.dates import DATE_ORDERS

Name = str | int
Names = Name | Sequence[Name]


class Role(NamedTuple):
    """A part that a column can play, such as the id or the count, with the words for it."""

    argument: str
    """The argument of `read` that gives a column this role, and so its flag."""
    noun: str
    takes_several: bool = False


ROLES = {
    "count": Role("count_column", "counts"),
    "marks": Role("lists", "lists", True),
    "abundances": Role("abundance_columns", "abundances", True),
    "caught": Role("caught_column", "caught"),
    "new": Role("new_column", "first captures"),
    "recaptured": Role("recaptured_column", "recaptures"),
    "released": Role("released_column", "released"),
    "newly_marked": Role("newly_marked_column", "newly marked"),
    "marked": Role("marked_column", "marks at large"),
    "effort": Role("effort_column", "effort"),
    "passes": Role("pass_columns", "passes", True),
    "frequencies": Role("frequency_column", "frequencies", True),
    "unit": Role("id_column", "ids", True),
    "source": Role("list_column", "names of lists"),
    "occasion": Role("occasion_column", "occasions"),
    "quantity": Role("quantity_column", "quantities"),
    "group": Role("by", "groups", True),
    "ignored": Role("ignore_columns", "left out, as asked", True),
}


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The arguments of `read`, checked and in one place."""

    layout: str | None = None
    columns: Mapping[str, tuple[Name, ...]] = field(default_factory=dict)
    """The columns that the user named for each role."""
    blank_is_zero: bool = False
    header: bool | None = None
    totals: bool = True
    sheet: str | None = None
    encoding: str | None = None
    date_order: str | None = None
    is_for_estimate: bool = False
    """Whether the table is to be estimated from, so that it cannot know its unseen."""
    has_period: bool = False
    """Whether the last column of groups is a period, so that a unit may be in several."""

    def __post_init__(self) -> None:
        if self.date_order not in (None, *DATE_ORDERS):
            raise unknown_name("order of dates", self.date_order, DATE_ORDERS)

    @classmethod
    def of(cls, **arguments: Any) -> "Choices":
        """Gather the arguments of `read`."""
        given = {name: arguments.pop(role.argument, None) for name, role in ROLES.items()}
        listed = {k: (v,) if isinstance(v, Name) else v for k, v in given.items() if v is not None}
        return cls(columns={k: tuple(v) for k, v in listed.items() if len(v)}, **arguments)

    @property
    def names(self) -> list[str]:
        """The headers that the user expects."""
        given = (name for names in self.columns.values() for name in names if isinstance(name, str))
        return [part for name in given for part in {name, *name.split(",")} if not part.isdigit()]
