"""Random populations written in every layout, under made-up words and among spare matter."""

import csv
import io
from collections import Counter

from crjax import Counts, Histories, InputError, Samples, read

MARKS = [("1", "0"), ("1", "0"), ("oui", "non"), ("x", ""), ("TRUE", "FALSE"), ("Ja", "Nein")]


class Writer:
    """Each layout gives the data that it holds, its columns, and those that a total sums."""

    def __init__(self, chance):
        self.chance, self.is_english = chance, chance.random() < 0.4
        lists, size = chance.randint(3, 6), chance.choice([25, 60, 400])
        drawn = ("".join(chance.choice("001") for _ in range(lists)) for _ in range(size))
        self.histories = ["1" * lists, *(history for history in drawn if "1" in history)]
        chance.shuffle(self.histories)
        self.times = [history.count("1") for history in self.histories]
        self.counts = Counts(Counter(self.times))
        self.ids = self.labels(len(self.times))

    def word(self):
        syllables = range(self.chance.randint(3, 4))
        choose = self.chance.choice
        return "".join(choose("bdfgklmnprstvz") + choose("aeiouäé") for _ in syllables).title()

    def header(self, english):
        return english if self.is_english else self.word()

    def labels(self, length):
        if self.chance.random() < 0.7:
            stem = self.word()[:2]
            return [f"{stem}{n:03}" for n in self.chance.sample(range(1, 999), length)]
        return [f"{self.word()} {self.word()}" for _ in range(length)]

    def traits(self, length):
        groups = [self.word() for _ in range(3)]
        columns = [
            (self.header("region"), [self.chance.choice(groups) for _ in range(length)]),
            (self.header("age"), [self.chance.randint(18, 80) for _ in range(length)]),
        ]
        return [column for column in columns if self.chance.random() < 0.3]

    def frequencies(self):
        counts, units = map(list, zip(*self.counts.classes, strict=True))
        columns = [(self.header("visits"), counts), (self.header("people"), units)]
        spare = [
            (self.header("percent"), [f"{100 * n / sum(units):.1f}" for n in units]),
            (self.header("cumulative"), [sum(units[: at + 1]) for at in range(len(units))]),
        ]
        return self.counts, columns + [c for c in spare if self.chance.random() < 0.3], [1]

    def wide(self):
        return self.counts, [(f"f{count}", [units]) for count, units in self.counts.classes], []

    def units(self):
        columns = [(self.header("id"), self.ids), *self.traits(len(self.ids))]
        return self.counts, [*columns, (self.header("visits"), self.times)], [len(columns)]

    def contacts(self):
        traits = self.traits(len(self.ids))
        rows = [
            (unit, f"2024-{month + 1:02}-15", *(values[at] for _, values in traits))
            for at, (unit, history) in enumerate(zip(self.ids, self.histories, strict=True))
            for month, mark in enumerate(history)
            if mark == "1"
        ]
        self.chance.shuffle(rows)
        names = [self.header("client_id"), self.header("date"), *(name for name, _ in traits)]
        return self.counts, list(zip(names, map(list, zip(*rows, strict=True)), strict=True)), []

    def marks(self):
        seen, unseen = self.chance.choice([*MARKS, (self.word(), self.word())])
        columns = [(self.header("id"), self.ids), *self.traits(len(self.ids))]
        lists = [
            (self.word(), [seen if mark == "1" else unseen for mark in column])
            for column in zip(*self.histories, strict=True)
        ]
        summed = range(len(columns), len(columns) + len(lists)) if seen == "1" else []
        if self.chance.random() < 0.15:
            lists.append((self.word(), [self.chance.choice([seen, unseen]) for _ in self.ids]))
        return Histories(self.histories), columns + lists, summed

    def strings(self):
        histories, units = map(list, zip(*Counter(self.histories).items(), strict=True))
        columns = [(self.header("history"), histories), (self.header("frequency"), units)]
        return Histories(self.histories), columns, [1]

    def abundances(self):
        rates = [self.chance.expovariate(0.3) for _ in range(20)]
        return {
            self.word(): [int(rate * self.chance.expovariate(1)) for rate in rates]
            for _ in range(self.chance.randint(3, 6))
        }

    def species_by_sample(self):
        samples = self.abundances()
        columns = [(self.header("species"), self.labels(20)), *samples.items()]
        return as_samples(samples), columns, range(1, len(columns))

    def sample_by_species(self):
        samples = self.abundances()
        species = zip(self.labels(20), map(list, zip(*samples.values(), strict=True)), strict=True)
        return as_samples(samples), [(self.header("site"), list(samples)), *species], range(1, 21)

    def text(self, columns, summed):
        chance = self.chance
        header, body = (
            [name for name, _ in columns],
            [*map(list, zip(*(c for _, c in columns), strict=True))],
        )
        is_numbered = len(body) > 6 and chance.random() < 0.2
        if is_numbered:
            header = [self.header("No."), *header]
            body = [[at, *row] for at, row in enumerate(body, 1)]
        if summed and chance.random() < 0.4:
            sums = [sum(map(int, c)) if at in summed else "" for at, (_, c) in enumerate(columns)]
            sums[0] = chance.choice(["", "Total", self.word()])
            place = chance.choice([0, len(body), len(body), chance.randrange(len(body))])
            body.insert(place, [""] * is_numbered + sums)
        titles = chance.choice(
            [[], [], [[f"{self.word()} {self.word()} 2024"]], [[self.word()], []]]
        )
        notes = chance.choice([[], [], [[], [f"{self.word()}: {self.word()} {self.word()}"]]])
        text = io.StringIO()
        csv.writer(text, delimiter=chance.choice(",;\t")).writerows(
            [*titles, header, *body, *notes]
        )
        return text.getvalue()


LAYOUTS = [
    Writer.frequencies,
    Writer.wide,
    Writer.units,
    Writer.contacts,
    Writer.marks,
    Writer.strings,
    Writer.species_by_sample,
    Writer.sample_by_species,
]


def as_samples(samples):
    return Samples({name: Counts(Counter(filter(None, row))) for name, row in samples.items()})


def outcome(chance, layout):
    """What becomes of one file, and the file."""
    writer = Writer(chance)
    expected, columns, summed = layout(writer)
    text = writer.text(columns, summed)
    try:
        found = read(io.StringIO(text))
    except InputError as error:
        offered = [read(io.StringIO(text), **each["flags"]) for each in error.readings]
        return "asked" if expected in offered else "refused", text
    if found == expected:
        return "right, with a warning" if found.warnings else "right", text
    return "wrong, with a warning" if found.warnings else "wrong", text
