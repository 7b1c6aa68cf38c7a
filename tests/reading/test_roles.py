"""Each kind of file is written from a known population, and must give that population back."""

import io
import random
from collections import Counter
from datetime import date, timedelta

import pytest

from crjax import Catches, Counts, Histories, InputError, Samples, read
from tests.reading.clean_files import is_same

CHANCE = random.Random(5)
TIMES = CHANCE.sample([1] * 140 + [2] * 45 + [3] * 14 + [4] * 5 + [6], 205)
COUNTS = Counts(Counter(TIMES))
PATTERNS = {"100": 61, "010": 48, "001": 35, "110": 19, "101": 12, "011": 9, "111": 4}
ROWS = CHANCE.sample(list(Counter(PATTERNS).elements()), 188)
LISTS = ["police", "clinic", "shelter"]
HISTORIES = Histories(PATTERNS)
SPECIES = [f"Carex {a}{b}a" for a in ("ni", "pa", "ro", "su", "te", "vi") for b in "dglmnr"]
NORTH = CHANCE.sample([0] * 6 + [1] * 12 + [2] * 7 + [3] * 4 + [4, 5, 5, 8, 11, 17, 30], 36)
SOUTH = CHANCE.sample([0] * 9 + [1] * 10 + [2] * 6 + [3] * 5 + [4, 4, 6, 7, 13, 22], 36)
CAUGHT, AGAIN = [52, 61, 47, 70, 58], [0, 6, 9, 19, 22]


def abundances(values):
    return Counts(Counter(filter(None, values)))


SITES = Samples({"north": abundances(NORTH), "south": abundances(SOUTH)})


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def day():
    return date(2024, 1, 1) + timedelta(CHANCE.randrange(366))


def log(*traits):
    """A row for each contact, with each function of the unit's number, and then the date."""
    start = date(2024, 1, 1)
    rows = [
        (*(trait(unit) for trait in traits), start + timedelta(days))
        for unit, times in enumerate(TIMES)
        for days in CHANCE.sample(range(366), times)
    ]
    return CHANCE.sample(rows, len(rows))


def marked(*styles):
    """For each list, a function that gives its mark for seen, and its mark for not."""
    return [
        (
            f"P{at:03}",
            *(seen() if m == "1" else no for m, (seen, no) in zip(row, styles, strict=True)),
        )
        for at, row in enumerate(ROWS)
    ]


def species(header, *more):
    return table(header, zip(SPECIES, NORTH, SOUTH, *more, strict=True))


def name(unit):
    return f"P{unit:03}"


ONE, NUMBERS = (lambda: 1, 0), iter(CHANCE.sample(range(1000, 9999), 999))
RECORDS = [
    (name(at), x) for at, h in enumerate(ROWS) for x, m in zip(LISTS, h, strict=True) if m == "1"
]
BY_SEX = [
    (s, a, *h, n * k)
    for k, (s, a) in enumerate(["MY", "MO", "FY", "FO"], 1)
    for h, n in PATTERNS.items()
]
TENFOLD = Histories({history: 10 * units for history, units in PATTERNS.items()})
PAIR = Histories({"11": 15, "10": 45, "01": 35})
MATRIX = "species,north,south"

READ = {
    "highest count first": (table("a,b", COUNTS.classes[::-1]), COUNTS),
    "frequency before count": (table("count,n", (x[::-1] for x in COUNTS.classes)), COUNTS),
    "dplyr's n and nn": (table("n,nn", COUNTS.classes), COUNTS),
    "a pivot table": (
        table("Row Labels,Count of id", [*COUNTS.classes, ("Grand Total", 205)]),
        COUNTS,
    ),
    "cases per household": (table("cases,households", COUNTS.classes), COUNTS),
    "a rule under the header": (table("visits,people\n------,------", COUNTS.classes), COUNTS),
    "counts in words": ("seen,n\nonce,140\ntwice,45\nthree times,14", Counts([140, 45, 14])),
    "a late peak": (
        table("y,f", enumerate([9, 21, 30, 24, 12, 5], 1)),
        Counts([9, 21, 30, 24, 12, 5]),
    ),
    "R's row number": (table("X,id,y", ((i + 1, name(i), n) for i, n in enumerate(TIMES))), COUNTS),
    "summary rows": (
        table(
            "id,visits", [*((name(i), n) for i, n in enumerate(TIMES)), ("Mean", 1.46), ("Max", 6)]
        ),
        COUNTS,
    ),
    "recaptures from 0": (
        table("tag,recaptures", ((name(i), n - 1) for i, n in enumerate(TIMES))),
        COUNTS,
    ),
    "traits that every unit has one of": (
        table(
            "id,visits,heroin,cocaine",
            ((name(i), n, *CHANCE.choice(["10", "01", "11"])) for i, n in enumerate(TIMES)),
        ),
        COUNTS,
    ),
    "coordinates in a log": (
        table("id,x,y,date", log(name, lambda i: 400 + 7 * i % 90, lambda i: 11 * i % 70 + 200)),
        COUNTS,
    ),
    "a band beside its species": (
        table("species,band,date", log(lambda i: SPECIES[i % 9], lambda i: 70_000 + 13 * i)),
        COUNTS,
    ),
    "name and surname": (
        table(
            "name,surname,date",
            log(
                lambda i: "AEIOU"[i % 5] + "nlrd"[i // 5 % 4] + "a",
                lambda i: "BCDFGHKLMNP"[i // 20] + "ell",
            ),
        ),
        COUNTS,
    ),
    "a list named like a count": (
        table("id,admissions,police,court", marked(ONE, ONE, ONE)),
        HISTORIES,
    ),
    "a list named like an id": (table("no,patient,police,court", marked(ONE, ONE, ONE)), HISTORIES),
    "a list named like a trait": (
        table("id,treatment,police,court", marked(ONE, ONE, ONE)),
        HISTORIES,
    ),
    "marks that differ": (
        table("id,a,b,c", marked(ONE, (lambda: "yes", "no"), (lambda: "x", ""))),
        HISTORIES,
    ),
    "un and obs": (table("id,a,b,c", marked(*[(lambda: "obs", "un")] * 3)), HISTORIES),
    "dates as marks": (table("id,a,b,c", marked(*[(day, "")] * 3)), HISTORIES),
    "dates with points": (
        table("id,a,b,c", marked(*[(lambda: f"{day():%d.%m.%Y}", "")] * 3)),
        HISTORIES,
    ),
    "each list's own id": (
        table("id,a_id,b_id,c_id", marked(*[(lambda: next(NUMBERS), "")] * 3)),
        HISTORIES,
    ),
    "id and source": (table("id,source", RECORDS), Histories(PATTERNS, LISTS)),
    "Splink's clusters": (
        table(
            "cluster_id,source_dataset,unique_id",
            ((*row, at) for at, row in enumerate(RECORDS, 5000)),
        ),
        Histories(PATTERNS, LISTS),
    ),
    "patterns by two strata": (table("sex,age,a,b,c,n", BY_SEX), TENFOLD),
    "a row for 000": (
        table("a,b,c,count", [(0, 0, 0, "NA"), *((*h, n) for h, n in PATTERNS.items())]),
        HISTORIES,
    ),
    "patterns as headers": (table(",".join(PATTERNS), [PATTERNS.values()]), HISTORIES),
    "patterns in words": ("where,n\nPolice only,45\nClinic only,35\nBoth,15", PAIR),
    "two by two": (",in B,not in B\nin A,15,45\nnot in A,35,?", PAIR),
    "sites named by letters": (
        species("species,F,X"),
        Samples({"F": SITES["north"], "X": SITES["south"]}),
    ),
    "a matrix with summaries": (
        species(MATRIX) + f"\nTotal,{sum(NORTH)},{sum(SOUTH)}\nRichness,30,27",
        SITES,
    ),
    "a matrix with body mass": (
        species(f"{MATRIX},mass", [round(CHANCE.uniform(5, 90), 1) for _ in SPECIES]),
        SITES,
    ),
    "a whole number for body mass": (species(f"{MATRIX},Body mass", range(150, 510, 10)), SITES),
    "a checklist with zeros": (
        table("species,count", zip(SPECIES, NORTH, strict=True)),
        SITES["north"],
    ),
    "new and recaptured": (
        table(
            "day,new,recaptured",
            ((i + 1, n - m, m) for i, (n, m) in enumerate(zip(CAUGHT, AGAIN, strict=True))),
        ),
        Catches(CAUGHT, AGAIN),
    ),
}


@pytest.mark.parametrize(("text", "expected"), READ.values(), ids=READ)
def test_the_right_reading_is_taken(text, expected):
    assert is_same(read(io.StringIO(text)), expected)


def test_numbers_of_matches_are_marks():
    text = table("id,a,b,c", marked(*[(lambda: CHANCE.choice([1, 1, 2, 3]), 0)] * 3))
    assert read(io.StringIO(text), lists=["a", "b", "c"]) == HISTORIES


def test_subtotals_are_left_out():
    rows = [(name(at), times) for at, times in enumerate(TIMES)]
    rows[100:100] = [("Subtotal", sum(TIMES[:100]))]
    rows += [("Subtotal", sum(TIMES[100:])), ("Total", sum(TIMES))]
    assert read(io.StringIO(table("id,visits", rows))) == COUNTS


def test_ids_that_each_site_numbers_from_one():
    text = table("site,animal,date", log(lambda i: "AB"[i % 2], lambda i: i // 2 + 1))
    assert read(io.StringIO(text), id_column=["site", "animal"]) == COUNTS
    with pytest.raises(InputError, match="--id-column site,animal"):
        read(io.StringIO(text))
    groups = read(io.StringIO(text), id_column=["site", "animal"], by="site")
    assert dict(groups) == {"A": abundances(TIMES[::2]), "B": abundances(TIMES[1::2])}


def test_groups_of_several_columns():
    groups = read(io.StringIO(table("sex,age,a,b,c,n", BY_SEX)), by=["sex", "age"])
    assert {k: v.observed for k, v in groups.items()} == {
        "M / Y": 188,
        "M / O": 376,
        "F / Y": 564,
        "F / O": 752,
    }


def test_a_list_that_is_empty_in_a_group_is_left_out_there():
    rows = [(2023, *h, n) for h, n in PATTERNS.items()]
    rows += [(2024, *h, 0, n) for h, n in PAIR.units]
    groups = read(io.StringIO(table("year,a,b,c,n", rows)), by="year")
    assert (groups["2023"], groups["2024"]) == (HISTORIES, PAIR)
    assert "'c' in '2024'" in " ".join(groups.warnings)


def test_one_water_a_row():
    text = "lake,marked,caught,recaptured\nLong,60,50,15\nRound,210,180,33\nDeep,95,70,12"
    assert read(io.StringIO(text), by="lake")["Round"] == Catches([180], [33], marked=[210])


def test_incidence_frequencies_give_their_sampling_units():
    found = [min(value, 8) for value in NORTH]
    text = table("species,north", [("plots", 8), *zip(SPECIES, found, strict=True)])
    assert read(io.StringIO(text))["north"] == abundances(found)


def test_a_log_that_may_name_its_lists_says_so():
    rows = [(*row, day()) for row in RECORDS + RECORDS[::2]]
    found = read(io.StringIO(table("id,where,date", rows)))
    assert isinstance(found, Histories) or "'where' names lists" in found.read_as


def test_a_list_that_is_spelt_in_two_ways_gets_a_warning():
    found = read(io.StringIO(table("id,source", [*RECORDS, ("P999", "Police.")])))
    assert "'police' and 'Police.'" in " ".join(found.warnings)


def test_removal_passes_are_no_frequency_table():
    assert read(io.StringIO("pass,caught\n1,96\n2,51\n3,33")) == Catches.removed([96, 51, 33])


def test_advice_on_a_count_of_zero_does_not_drop_the_units_seen_once():
    text = table("tag,k", ((name(at), times - 1) for at, times in enumerate(TIMES)))
    assert read(io.StringIO(text), recaptured_column="k") == COUNTS


def test_every_offer_says_how_many_it_sees():
    text = table("id,a,b", zip(map(name, range(205)), TIMES, [*TIMES[1:], 9], strict=True))
    with pytest.raises(InputError) as caught:
        read(io.StringIO(text))
    offers = caught.value.readings
    assert [x["flags"].get("count_column") for x in offers[:2]] == ["a", "b"]
    assert all(read(io.StringIO(text), **x["flags"]).observed == x["observed"] for x in offers[:2])
