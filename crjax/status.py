"""How an estimate turned out. The numerical core returns these as integers."""

from collections.abc import Iterable
from enum import IntFlag, StrEnum, auto
from typing import Any


class Status(StrEnum):
    """The verdict on one estimate. A batch holds each status as its `code`, and equals it."""

    OK = "ok"
    """Nothing is amiss with the fit, which says nothing of its assumption."""
    BOUNDARY = "boundary"
    """The size is finite, with a parameter on its edge; the profile interval is the safer guide."""
    UNBOUNDED = "unbounded"
    """The likelihood rises for ever with the size, which is given as `inf`."""
    UNDEFINED = "undefined"
    """The method has no answer for these data, and the size is NaN."""
    NOT_CONVERGED = "not-converged"
    """The search stopped early, as when a mixture's component runs off above a cutoff."""

    # So that NumPy leaves a comparison with an array of codes to this class.
    __array_ufunc__ = None
    __hash__ = str.__hash__

    def __eq__(self, other: Any) -> Any:
        if not hasattr(other, "dtype"):
            return str.__eq__(self, other)
        return other == (self.code if other.dtype.kind in "iu" else self.value)

    def __ne__(self, other: Any) -> Any:
        if not hasattr(other, "dtype"):
            return str.__ne__(self, other)
        return other != (self.code if other.dtype.kind in "iu" else self.value)

    @property
    def code(self) -> int:
        """The integer that stands for this status in a batch: 0 for `ok`, and so on in order."""
        return list(Status).index(self)

    @classmethod
    def from_code(cls, code: int) -> "Status":
        """The status that an entry of a batch stands for."""
        return list(cls)[int(code)]


_WORST_FIRST = Status.UNDEFINED, Status.UNBOUNDED, Status.NOT_CONVERGED, Status.BOUNDARY, Status.OK


def worst(statuses: Iterable[Status]) -> Status:
    """Give the status of a sum of estimates that have these statuses."""
    return min(statuses, key=_WORST_FIRST.index)


class Note(IntFlag):
    """Findings behind a status, which the host layer turns into warnings."""

    BAD_TABLE = auto()
    EMPTY_WINDOW = auto()
    NO_REPEATS = auto()
    IMPOSSIBLE_COUNT = auto()
    NOT_IDENTIFIED = auto()
    PENALTY_PREVAILS = auto()
    ON_EDGE = auto()
    REDUNDANT = auto()
    NONE_UNSEEN = auto()
    SPLIT_INTERVAL = auto()
    MOST_COMPONENTS = auto()
    TRIALS_ASSUMED = auto()
    CLASS_IS_OPEN = auto()
    EMPTY_CLASS = auto()
    DIVERGES = auto()
    """The formula divides by zero, so a bootstrap counts the size as infinite."""
    BELOW_OBSERVED = auto()
    NOBODY_MISSED = auto()
    OPEN_CLASS_ASSUMED = auto()
    NO_OVERLAP = auto()
    ONLY_A_FLOOR = auto()
    RESTS_ON_ADJUSTMENT = auto()
    RESTS_ON_PRIOR = auto()
    OUTSIDE_PRIOR = auto()
    OBSERVED_ONLY = auto()
    REPLICATES_CUT = auto()
    RARE_REPEATS = auto()
    NOTHING_FITS = auto()
    BEYOND_FORMULA = auto()
    NONE_MODELLED = auto()
    EMPTY_OVERLAP = auto()
    UNSETTLED_TERM = auto()
    TERMS_NOT_IDENTIFIED = auto()
    OUTDONE = auto()
    REGULAR = auto()
    AT_ODDS = auto()
    SMALL_OVERLAP = auto()
    NO_RECAPTURES = auto()
    ALL_CAUGHT = auto()
    TOO_FEW_OCCASIONS = auto()
    UNEQUAL_EFFORT = auto()
    TOO_FEW_LISTS = auto()
    VACUOUS_BOUND = auto()
    ROUNDED = auto()
    NOT_NORMALISED = auto()
    NAN_DERIVATIVE = auto()
    OWN_ERROR = auto()
    OWN_LIMITS = auto()
    SENSELESS_ERROR = auto()
    NO_INTERVAL = auto()
    RAISED = auto()
    CONTRADICTED = auto()


UNSPOKEN = Note.DIVERGES | Note.OWN_ERROR | Note.OWN_LIMITS
"""The notes that bring no warning."""
