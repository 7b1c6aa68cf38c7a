"""How well values suit a role. Evidence is roughly a log of odds, bounded so that none is final."""

import math
from bisect import bisect
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import pairwise, product
from operator import mul

from crjax.reading.column import Column

PLAIN = 6.0
"""The evidence for a reading that has the columns it needs and a likely table, and nothing more."""
EXPLAINED = 6.0
"""The evidence from a column that follows from the reading, as a sum or a percentage does."""
NEVER = -14.0

LATIN = r"[A-Z][a-z]*\.?[ _.][a-z]{2,}\b[^=]*|(?i:sp|spp|species|otu|asv|taxon)[ _.]?(\d+|[A-Z])"
SITE = r"(?i:site|plot|sample|station|quadrat|transect)[ _.]?\w{1,3}"

_BIN_EDGES = (2, 3, 4, 5, 7, 10, 15, 25, 50, 100, 300, 1000, 10_000)
# No real table is exactly of one shape, so its misfit counts as that of this many units at most.
_MOST_UNITS, _USUAL_UNITS = 40, 30


def _shape(median: float, slope: float) -> tuple[float, list[float]]:
    """Give a log-logistic count's penalty for an unusual median, and each bin's log chance."""
    above = [1 / (1 + ((edge - 0.5) / median) ** slope) for edge in (1, *_BIN_EDGES)]
    chances = [math.log((a - b) / above[0] + 1e-3) for a, b in pairwise([*above, 0])]
    return -1.1 * min(slope, 4) * max(math.log(median / 2.2), 0), chances


_SHAPES = [
    _shape(*pair)
    for pair in product((0.1, 0.6, 1, 1.4, 1.8, 2.3, 3, 4, 6, 12, 40), (0.3, 0.6, 1, 1.5, 2, 3, 5))
]


def of_table(table: Mapping[int, float]) -> float:
    """Weigh that these are the units with each count: few are seen often, and there are enough."""
    return of_shape(table) + of_size(sum(units for count, units in table.items() if count))


def of_shape(table: Mapping[int, float]) -> float:
    """Weigh how much a table's shape is like that of real counts."""
    bins: Counter[int] = Counter()
    for count, units in table.items():
        bins[bisect(_BIN_EDGES, count)] += units if count else 0  # pyright: ignore[reportArgumentType]
    if not (total := bins.total()):
        return NEVER
    if len(held := +bins) == 1:
        # Nobody is seen twice, or everybody is seen equally often.
        return max(NEVER, -total - min(held))
    shares, weight = (
        [bins[at] / total for at in range(len(_BIN_EDGES) + 1)],
        min(total, _MOST_UNITS),
    )
    entropy = -sum(share * math.log(share) for share in shares if share)
    best = max(prior + weight * (sum(map(mul, shares, logs)) + entropy) for prior, logs in _SHAPES)
    return max(NEVER, min(best + len(held) * (0.2 + 0.4 * weight / total), 0))


def of_size(units: float, usual: float = _USUAL_UNITS) -> float:
    """Weigh against a table that has fewer units than is usual."""
    return 3 * math.log(min(max(units / usual, 0.1), 1))


def of_counts(column: Column) -> float:
    """Weigh that a column holds a count for each row."""
    return of_table(Counter(column.values)) + NEVER * column.fractions


def of_ids(column: Column) -> float:
    """Weigh that a column holds ids.

    Codes do, and words may; small numbers that skip about do not.
    """
    if not column.is_figures:
        is_code = column.share(r"(?s).*\d.*") > 0.7 and column.share(r"(\S+ ){3,}.*") < 0.5
        return 3 if is_code else 1.5
    if column.fractions:
        return NEVER
    if column.share(r"0\d+|\d{4,}") > 0.7:
        return 2.5
    values = set(column.values)
    is_numbered = min(values) <= 3 and len(column.tally) > 0.4 * max(values) > 3
    if column.says("unit") and len(column.cells) < 20:
        # So few values tell nothing against a header.
        return 1.5 * is_numbered
    return 1.5 if is_numbered or column.is_serial else -1.5 if max(values) > 100 else -5


def of_species(labels: Column | None) -> float:
    """Weigh that a column names species, by its header and by any Latin names."""
    return 0 if labels is None else 5 * labels.says("species") + 7 * (labels.share(LATIN) > 0.7)


def of_sites(labels: Column | None) -> float:
    """Weigh that a column names sites, by its header and by the form of its cells."""
    return 0 if labels is None else 5 * labels.says("sample") + 7 * (labels.share(SITE) > 0.7)


def of_species_in_rows(labels: Column | None, columns: Iterable[Column]) -> float:
    """Weigh that the species are the rows and not the columns, by the names of both."""
    headers = Column("", 0, [column.name for column in columns], ())
    return of_species(labels) + of_sites(headers) - of_species(headers) - of_sites(labels)
