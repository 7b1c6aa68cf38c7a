"""The layouts. Each takes its columns, builds its data, and answers for what is left over."""

from crjax.reading.layouts import catches, contacts, histories, matrices, tables, units
from crjax.reading.layouts.base import Layout

LAYOUTS = {
    "frequencies": Layout(
        "a frequency table", tables.take_frequencies, ("count_column", "frequency_column")
    ),
    "wide": Layout(
        "a frequency table with a column for each count", tables.take_wide, ("id_column",)
    ),
    "units": Layout(
        "one row for each unit, with its count", units.take, ("count_column", "id_column")
    ),
    "contacts": Layout(
        "one row for each contact, with the unit's id",
        contacts.take,
        ("id_column", "occasion_column", "quantity_column"),
    ),
    "histories": Layout(
        "capture histories", histories.take, ("lists", "frequency_column", "id_column")
    ),
    "incidence": Layout(
        "presence and absence, with a row for each site and a column for each species",
        histories.take_incidence,
        ("lists", "id_column"),
    ),
    "catches": Layout("catches and recaptures, with a row for each occasion", catches.take, ()),
    "species-by-sample": Layout(
        "a row for each species and a column for each sample",
        matrices.take_by_column,
        ("id_column",),
    ),
    "sample-by-species": Layout(
        "a row for each sample and a column for each species", matrices.take_by_row, ("id_column",)
    ),
}
