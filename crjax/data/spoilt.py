"""Records that were not linked to their unit, as in the model Mt,α of Link et al. (2010).

Each record is spoilt with the chance m, and then looks like a unit seen once. A true pair is linked
only if neither is spoilt, so the share of missed links is 1 − (1 − m)². The unspoilt records are a
thinner sample of the same population, so it is enough to take the spoilt ones from the singles.
"""

from typing import Any

from crjax.errors import InputError
from crjax.values import is_range, within

_MOST_MISSED = 0.99


def missed_shares(given: Any) -> tuple[Any, ...]:
    """Check the option `missed_links`, and give its one share or the two ends of its range."""
    ends = given if is_range(given) else [given]
    if is_range(given) and len(given) != 2:
        raise InputError(f"missed_links is a share, or a range such as (0.05, 0.1), not {given!r}.")
    shares = [within(x, "missed_links", 0, _MOST_MISSED) for x in ends]
    if all(isinstance(share, float) for share in shares) and shares[0] > shares[-1]:
        raise InputError(f"the range of missed_links must have its lower end first, not {given!r}.")
    return tuple(shares)


def shares_in_words(given: object) -> str:
    """Write the option `missed_links` as a percentage, or as a range of them."""
    return " to ".join(f"{100 * share:.3g}%" for share in missed_shares(given))


def chance_spoilt(missed_links: Any) -> Any:
    """Give the chance that one record is spoilt."""
    return 1 - (1 - missed_links) ** 0.5


def with_singles_added(frequency: Any, records: Any, added: Any) -> Any:
    """Add units to, or take them from, those that are on each list alone. Counts are one list.

    `records[class, list]` holds those of one unit. No class is left with fewer than none.
    """
    is_single = (records.sum(axis=1) == 1) & (frequency > 0)
    return (frequency + is_single * (records @ added)).clip(0)


def too_many_missed(given: object) -> InputError:
    """Give the error for a share that the table cannot bear."""
    return InputError(
        f"with {shares_in_words(given)} of links missed, spoilt records would account for every "
        "unit seen once, and leave none. Give a lower missed_links."
    )
