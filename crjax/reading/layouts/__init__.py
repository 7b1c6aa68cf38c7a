"""The layouts that a table may have, each a set of roles.

Each proposes readings with their evidence.
"""

from crjax.reading.layouts import (
    catches,
    contacts,
    histories,
    matrices,
    pairs,
    removals,
    tables,
    units,
)
from crjax.reading.layouts.base import Layout

_OF_CATCHES = "caught new recaptured released newly_marked marked occasion"
_OF_MATRICES = "abundances unit"

LAYOUTS = {
    "frequencies": Layout("a frequency table", tables.down, "count recaptured frequencies"),
    "wide": Layout(
        "a frequency table with a column for each count", tables.across, "frequencies unit"
    ),
    "pairs": Layout(
        "counts and their frequencies in turn, as in 1, f1, 2, f2", pairs.propose, "frequencies"
    ),
    "units": Layout(
        "one row for each unit, with its count", units.counted, "count recaptured unit"
    ),
    "checklist": Layout("a checklist, in which 0 means not found", units.checklist, "count unit"),
    "contacts": Layout(
        "one row for each contact or record", contacts.propose, "unit source occasion quantity"
    ),
    "histories": Layout("capture histories", histories.propose, "marks frequencies unit", True),
    "patterns": Layout("a column for each history", tables.patterns, "frequencies unit", True),
    "two-by-two": Layout("the 2×2 table of two lists", tables.two_by_two, "frequencies unit"),
    "incidence": Layout(
        "presence and absence, with a row for each site and a column for each species",
        histories.incidence,
        "marks unit",
    ),
    "catches": Layout("catches and recaptures, by occasion", catches.propose, _OF_CATCHES),
    "removal": Layout(
        "the catches of removal passes",
        removals.propose,
        "caught effort passes frequencies unit occasion",
    ),
    "species-by-sample": Layout(
        "a row for each species and a column for each sample", matrices.by_column, _OF_MATRICES
    ),
    "sample-by-species": Layout(
        "a row for each sample and a column for each species", matrices.by_row, _OF_MATRICES
    ),
    "incidence-frequencies": Layout(
        "the number of sampling units, and below it how many had each species",
        matrices.incidence_frequencies,
        _OF_MATRICES,
    ),
}
