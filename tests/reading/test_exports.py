"""Files as known tools write them, and others of this field, each at several seeds."""

from collections import Counter

import numpy as np
import pytest

import crjax
from crjax import Catches, Counts, Histories, InputError
from tests.reading.files import reading, taken_or_offered, text_of, times_seen

pytestmark = pytest.mark.parametrize("seed", range(4))


def records(counts):
    return [(unit, again) for unit, times in enumerate(counts, 1) for again in range(times)]


def latin(number):
    return f"Genus{chr(97 + number % 26)} species{chr(97 + number // 26)}"


def histories(seed, lists=3, units=120):
    marks = np.random.default_rng(seed).random((units, lists)) < 0.45
    rows = marks[marks.any(axis=1)].astype(int).tolist()
    return rows, Histories(rows)


def test_camtrapr_counts_animals_if_it_has_them_and_else_species(seed):
    counts, table = times_seen(seed, 7, 2.5)
    header = ["Station", "Species", "Individual", "DateTimeOriginal", "delta.time.secs"]
    rows = [
        [f"Cam{k % 3}", "Ocelot", unit, f"2021-03-{k + 1:02} 0{unit}:10:00", 900 * k]
        for unit, k in records(counts)
    ]
    assert reading(text_of(header, rows)) == reading(text_of(header, rows), id_column=3) == table
    species = [[row[0], latin(row[2]), *row[3:]] for row in rows]
    assert reading(text_of([*header[:2], *header[3:]], species)) == table


def test_numbered_animals_in_any_dated_log(seed):
    counts, table = times_seen(seed, 7, 2.5)
    rows = [[unit, f"2021-03-{k + 1:02}", f"IMG_{unit}{k}.JPG"] for unit, k in records(counts)]
    content = text_of(["animal", "taken", "file"], rows)
    assert table in taken_or_offered(content)
    assert reading(content, id_column="animal") == table


def test_camtrap_dp_leaves_out_empty_frames_and_says_so(seed):
    counts, table = times_seen(seed, 20)
    rows = [[f"cam{k}", "animal", latin(unit), 1, ""] for unit, k in records(counts)]
    rows += [["cam1", "blank", "", "", ""]] * 70
    header = ["observationID", "deploymentID", "observationType", "scientificName", "count"]
    content = text_of([*header, "individualID"], [[f"o{at}", *x] for at, x in enumerate(rows)])
    for options in ({}, {"id_column": 4, "occasion_column": 2}, {"quantity_column": "count"}):
        assert (found := reading(content, **options)) == table
        assert "no species in 70 rows" in found.warnings[0]


def test_darwin_core_counts_no_absence(seed):
    counts, table = times_seen(seed, 30)
    rows = [[latin(unit), f"2020-05-{k + 1:02}", "present"] for unit, k in records(counts)]
    rows += [[latin(unit), "2020-06-01", "absent"] for unit in range(25, 40)]
    header = ["occurrenceID", "scientificName", "eventDate", "occurrenceStatus"]
    assert reading(text_of(header, [[f"u{at}", *x] for at, x in enumerate(rows)], "\t")) == table


def test_secr_with_its_header_in_a_comment_or_with_none(seed):
    counts, table = times_seen(seed)
    rng = np.random.default_rng(seed)
    rows = [
        [1, unit, occasion, *(25 * rng.integers(10, 24, 2)), 1 + unit % 2]
        for unit, times in enumerate(counts, 1)
        for occasion in sorted(1 + rng.permutation(9)[:times])
    ]
    assert table in taken_or_offered(text_of(None, rows, " "))
    # An animal at two detectors on one occasion was caught on one.
    named = text_of(None, [[*row[:3], f"D{row[3]}"] for row in [rows[0], *rows]], " ")
    assert reading(b"# Hair tubes, 2021\n# Session ID Occasion Detector\n" + named) == table


def test_unmarked_has_a_row_for_each_bird_and_the_id_of_its_plot(seed):
    marks, table = histories(seed)
    rows = [[f"plot_{at // 3}", 1 + at % 3, *row] for at, row in enumerate(marks)]
    for stem in ("interval", "minute"):
        header = ["id", "survey", *(f"{stem}{at}" for at in (1, 2, 3))]
        assert table in taken_or_offered(text_of(header, rows))


def test_repertoires(seed):
    counts, table = times_seen(seed)
    clones = [
        (f"TGT{unit:07b}".replace("0", "A").replace("1", "C"), n) for unit, n in enumerate(counts)
    ]
    shares = [[at, n, n / sum(counts), cdr3, 11 + at % 3] for at, (cdr3, n) in enumerate(clones)]
    for header in (
        ["cloneId", "cloneCount", "cloneFraction", "nSeqCDR3", "minQualCDR3"],
        ["rank", "Clones", "Proportion", "CDR3.nt", "V.end"],
        ["nr", "Zellen", "Anteil", "Sequenz", "Ende"],
    ):
        assert table in taken_or_offered(text_of(header, shares, "\t"))
    airr = ["sequence_id", "v_call", "j_call", "junction", "duplicate_count"]
    rows = [[f"s{at}", "TRBV2", "TRBJ1", *clone] for at, clone in enumerate(clones)]
    assert reading(text_of(airr, rows, "\t")) == table


def test_spader_pairs_down_or_across_with_any_number_of_samples(seed):
    table = times_seen(seed, 120, 2)[1]
    cells = [cell for pair in table.classes for cell in map(int, pair)]
    for rows in ([[cell] for cell in cells], [cells], [[40], *([cell] for cell in cells)]):
        assert reading(text_of(None, rows, " ")) == table


def test_a_first_count_that_equals_the_trials_may_be_their_number(seed):
    data = reading(text_of(["V1"], [[40], *([n] for n in times_seen(seed, 30, 2)[0])]))
    assert "first row" in crjax.estimate(data, "chao", trials=40).warnings[0]
    assert not crjax.estimate(data, "chao", trials=41).warnings


def schnabel_study(seed, share_returned=1.0):
    """Rows of caught, recaptured and new marks put back, and the table that they make."""
    rng, marked, rows = np.random.default_rng(seed), 0, []
    for caught in rng.integers(90, 200, 6).tolist():
        again = int(rng.hypergeometric(marked, 1200 - marked, caught))
        rows.append([caught, again, round(share_returned * (caught - again))])
        marked += rows[-1][2]
    caught, again, new = np.transpose(rows)
    return rows, Catches(caught, again, again + new)


def test_fsa_marks_returned_are_the_new_ones_or_all(seed):
    rows, table = schnabel_study(seed, 0.9)
    header = ["date", "catch", "recap", "retMark"]
    new = [[f"{11 + at}-May", *row] for at, row in enumerate(rows)]
    assert table in taken_or_offered(text_of(header, new))
    every = [[*row[:3], row[2] + row[3]] for row in new]
    assert table in taken_or_offered(text_of(header, every))


def test_a_study_in_each_year_is_not_joined(seed):
    studies = {str(2011 + at): schnabel_study(10 * seed + at) for at in range(3)}
    rows = [[k, t, *row] for k, (own, _) in studies.items() for t, row in enumerate(own, 1)]
    found = taken_or_offered(text_of(["year", "t", "caught", "recaptures", "newmarks"], rows))[0]
    assert dict(found) == {year: table for year, (_, table) in studies.items()}


def test_fin_clips_have_a_row_for_each_fish(seed):
    lengths = iter(np.random.default_rng(seed).integers(180, 300, 200).tolist())
    tally = {("second", "YES"): 20 + seed, ("second", "NO"): 70, ("first", "NO"): 90}
    rows = [[next(lengths), *kind] for kind, fish in tally.items() for _ in range(fish)]
    found = taken_or_offered(text_of(["length", "sample", "recap"], rows))
    assert Catches([90, 90 + seed], [0, 20 + seed]) in found


def test_redcap_checkboxes_of_one_question_are_the_lists(seed):
    marks, table = histories(seed)
    drugs = np.random.default_rng(seed).random((len(marks), 2)) < 0.3
    rows = [[at + 1, *row, *drugs[at].astype(int)] for at, row in enumerate(marks)]
    header = ["record_id", "seen___1", "seen___2", "seen___3", "drug___1", "drug___2"]
    assert reading(text_of(header, rows)) == table
    worded = [[row[0], *(["Unchecked", "Checked"][mark] for mark in row[1:4])] for row in rows]
    header = ["Record ID", *(f"Seen at (choice={name})" for name in ("Clinic", "Jail", "NGO"))]
    assert reading(text_of(header, worded)) == table


def test_redcap_checkboxes_beside_a_count_are_not_taken_in_silence(seed):
    counts, table = times_seen(seed, 120)
    rng = np.random.default_rng(seed)
    races = np.eye(3, dtype=int)[rng.integers(3, size=120)] | (rng.random((120, 3)) < 0.05)
    rows = [[at + 1, times, *races[at]] for at, times in enumerate(counts)]
    header = ["record_id", "visits", "race___1", "race___2", "race___3"]
    assert reading(text_of(header, rows)) == table


@pytest.mark.parametrize("separator", [", ", ";", " | ", " + ", " and "])
def test_several_sources_in_one_cell(seed, separator):
    names, marks = np.array(["PubMed", "Web of Science", "Embase"]), histories(seed)[0]
    rows = [[f"r{at}", separator.join(names[np.array(x) > 0])] for at, x in enumerate(marks)]
    content = text_of(["record", "sources"], rows, "\t")
    for options in ({}, {"lists": "sources"}, {"id_column": 1, "list_column": 2}):
        found = reading(content, **options)
        order = [names.tolist().index(name) for name in found.names]
        assert found == Histories(np.array(marks)[:, order])
        assert not found.warnings


def test_a_list_with_and_in_its_name_is_one_list(seed):
    names = ["Accident and emergency", "Police"]
    marks, table = histories(seed, 2)
    rows = [[f"r{at}", names[k]] for k in (0, 1) for at, row in enumerate(marks) if row[k]]
    assert reading(text_of(["id", "source"], rows), id_column=1, list_column=2) == table


def test_frequencies_side_by_side_are_never_dropped_in_silence(seed):
    for draw in range(15):
        rng = np.random.default_rng([seed, draw])
        tallies = [
            Counter(1 + rng.poisson(rng.uniform(0.3, 1), n)) for n in rng.integers(40, 400, 3)
        ]
        rows = [[y, *(tally[y] for tally in tallies)] for y in range(1, 6)]
        tables = [Counts([row[at] for row in rows]) for at in (1, 2, 3)]
        with pytest.raises(InputError) as error:
            reading(content := text_of(["visits", "Coast", "Hills", "Plain"], rows))
        offered = [reading(content, **each["flags"]) for each in error.value.readings]
        assert any(isinstance(x, crjax.Samples) and [*x.values()] == tables for x in offered)
