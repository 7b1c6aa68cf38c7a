"""Random clean files, with rows in any order, under headers that are meant to mislead.

Each header is the column's own word, another role's word, a single letter or a made-up word.
`python -m tests.reading.clean_files FIRST_SEED FILES` counts what becomes of them.
"""

import csv
import io
import math
import random
import string
import sys
from collections import Counter

from crjax import Catches, Counts, Histories, InputError, Samples, read

WORDS = {
    "id": ["id", "client_id", "name", "tag", "patient", "Unique ID"],
    "count": ["visits", "count", "captures", "admissions", "times seen", "contacts"],
    "frequency": ["frequency", "n", "people", "freq", "cases", "Number of farms"],
    "date": ["date", "visit date", "day"],
    "list": ["source", "list", "register"],
    "history": ["ch", "history", "pattern"],
    "species": ["species", "taxon", "OTU"],
    "site": ["site", "plot", "sample"],
    "trait": ["age", "sex", "group", "weight", "treatment", "region"],
    "other": ["quantity", "year", "caught", "found"],
}
LISTS = ["police", "clinic", "shelter", "hospital", "court", "survey", "prison", "lab"]
MARKS = [("1", "0"), ("1", "0"), ("1", "0"), ("yes", "no"), ("x", ""), ("TRUE", "FALSE")]


class Writer:
    """Each kind of file gives its data, and its columns as pairs of a natural header and cells."""

    def __init__(self, chance):
        self.chance, self.keeps_order = chance, False
        seen = round(math.exp(chance.uniform(math.log(40), math.log(1500))))
        mean, shape = chance.uniform(0.4, 2.5), chance.choice([0.7, 1, 3, 50])
        self.times = []
        while len(self.times) < seen or len(set(self.times)) < 3:
            self.times += filter(None, [self.poisson(chance.gammavariate(shape, mean / shape))])
        self.counts = Counts(Counter(self.times))
        self.lists = chance.sample(LISTS, chance.randint(2, 6))
        chances = [chance.uniform(0.15, 0.55) for _ in self.lists]
        self.histories = []
        while len(self.histories) < seen:
            history = "".join("01"[chance.random() < p] for p in chances)
            self.histories += [history] * ("1" in history)

    def poisson(self, mean):
        count, time = 0, self.chance.expovariate(1)
        while time < mean:
            count, time = count + 1, time + self.chance.expovariate(1)
        return count

    def word(self):
        choose, length = self.chance.choice, self.chance.randint(3, 4)
        return "".join(choose("bdfgklmnprstvz") + choose("aeiou") for _ in range(length)).title()

    def own(self, role):
        return self.chance.choice(WORDS[role])

    def ids(self, length):
        numbers = self.chance.sample(range(1, 9 * length), length)
        return self.chance.choice(
            [
                [f"P{number:04}" for number in numbers],
                [str(10_000 + number) for number in numbers],
                [str(number + 1) for number in range(length)],
                [f"{self.word()} {self.word()}" for _ in numbers],
            ]
        )

    def date(self):
        return f"2024-{self.chance.randint(1, 12):02}-{self.chance.randint(1, 28):02}"

    def traits(self, length):
        regions = [self.word() for _ in range(self.chance.randint(3, 6))]
        draws = {
            "sex": lambda: self.chance.choice("MF"),
            "age": lambda: self.chance.randint(18, 80),
            "region": lambda: self.chance.choice(regions),
            "weight": lambda: round(self.chance.uniform(45, 110), 1),
        }
        chosen = [name for name in draws if self.chance.random() < 0.25]
        return [(name, [draws[name]() for _ in range(length)]) for name in chosen]

    def register(self, length, share=0.8):
        unit = [(self.own("id"), self.ids(length))] * (self.chance.random() < share)
        return unit + self.traits(length)

    def frequencies(self):
        counts, units = map(list, zip(*self.counts.classes, strict=True))
        spare = [
            ("percent", [f"{100 * n / sum(units):.1f}" for n in units]),
            ("cumulative", [sum(units[: at + 1]) for at in range(len(units))]),
        ]
        columns = [(self.own("count"), counts), (self.own("frequency"), units)]
        self.chance.shuffle(columns)
        return self.counts, columns + [c for c in spare if self.chance.random() < 0.2]

    def units(self):
        columns = self.register(len(self.times))
        columns.insert(self.chance.randint(0, len(columns)), (self.own("count"), self.times))
        return self.counts, columns

    def log(self, repeated, header):
        columns = self.register(len(repeated), share=1)
        rows = [(at, value) for at, values in enumerate(repeated) for value in values]
        first, *rest = ((name, [cells[at] for at, _ in rows]) for name, cells in columns)
        return [first, (header, [value for _, value in rows]), *rest]

    def contacts(self):
        days = [f"2024-{month:02}-{day:02}" for month in range(1, 13) for day in range(1, 29)]
        dates = [self.chance.sample(days, times) for times in self.times]
        return self.counts, self.log(dates, self.own("date"))

    def records(self):
        on = [[x for x, m in zip(self.lists, h, strict=True) if m == "1"] for h in self.histories]
        return Histories(self.histories, self.lists), self.log(on, self.own("list"))

    def marked(self, histories, seen, unseen):
        columns = zip(self.lists, zip(*histories, strict=True), strict=True)
        return [(name, [seen() if m == "1" else unseen for m in marks]) for name, marks in columns]

    def marks(self):
        seen, unseen = self.chance.choice(MARKS)
        lists = self.marked(self.histories, lambda: seen, unseen)
        return Histories(self.histories), self.register(len(self.histories)) + lists

    def own_values(self):
        numbers = iter(range(1000, 10**6, 7))
        seen = self.chance.choice([self.date, lambda: f"R{next(numbers)}"])
        lists = self.marked(self.histories, seen, self.chance.choice(["", "NA"]))
        return Histories(self.histories), self.register(len(self.histories)) + lists

    def patterns(self):
        is_divided = self.chance.random() < 0.3 and len(self.lists) < 5
        strata = [self.chance.choice("MF") * is_divided for _ in self.histories]
        rows, units = zip(*Counter(zip(self.histories, strata, strict=True)).items(), strict=True)
        histories, strata = zip(*rows, strict=True)
        lists = self.marked(histories, lambda: "1", "0")
        lists = lists if self.chance.random() < 0.6 else [(self.own("history"), histories)]
        columns = [("sex", strata)] * is_divided + lists + [(self.own("frequency"), units)]
        return Histories(self.histories), columns

    def strings(self):
        columns = self.register(len(self.histories), share=0.5)
        return Histories(self.histories), [*columns, (self.own("history"), self.histories)]

    def abundances(self):
        length, choose = self.chance.randint(20, 80), self.chance.choice
        rates = [self.chance.lognormvariate(0.5, 1.2) for _ in range(length)]
        species = choose(
            [
                [f"{self.word()} {self.word().lower()}" for _ in rates],
                [f"sp{at}" for at in range(length)],
            ]
        )
        sites = range(self.chance.randint(2, 8))
        sites = choose([[self.word() for _ in sites], string.ascii_uppercase[: len(sites)]])
        table = {site: [self.poisson(rate) for rate in rates] for site in sites}
        data = Samples({site: Counts(Counter(filter(None, row))) for site, row in table.items()})
        return data, species, table

    def species_by_sample(self):
        data, species, table = self.abundances()
        return data, [(self.own("species"), species), *((Kept(k), v) for k, v in table.items())]

    def sample_by_species(self):
        data, species, table = self.abundances()
        columns = zip(map(Kept, species), zip(*table.values(), strict=True), strict=True)
        return data, [(self.own("site"), list(table)), *columns]

    def catches(self):
        """Only a header can say whether a catch includes its recaptures, so that one is kept."""
        size, marked, rows = self.chance.randint(200, 2000), 0, []
        for _ in range(self.chance.randint(3, 9)):
            caught = round(size * self.chance.uniform(0.05, 0.2))
            again = sum(at < marked for at in self.chance.sample(range(size), caught))
            rows, marked = [*rows, (caught, again)], marked + caught - again
        (caught, again), self.keeps_order = zip(*rows, strict=True), True
        days = ("day", range(1, len(rows) + 1))
        return Catches(caught, again), [days, (Kept("caught"), caught), (Kept("recaptured"), again)]

    def text(self, columns, misleads):
        every, headers = [word for words in WORDS.values() for word in words], []
        for natural, _ in columns:
            options = [natural, natural, *self.chance.sample(every, 2), self.word()]
            options.append(self.chance.choice(string.ascii_letters))
            taken = {name.lower() for name in [*headers, *(name for name, _ in columns)]}
            options = [name for name in options if name is natural or name.lower() not in taken]
            is_kept = isinstance(natural, Kept) or not misleads
            headers.append(natural if is_kept else self.chance.choice(options))
        rows = list(zip(*(cells for _, cells in columns), strict=True))
        if not self.keeps_order:
            self.chance.choice([self.chance.shuffle, list.sort, list.reverse, len])(rows)
        text = io.StringIO()
        csv.writer(text, delimiter=self.chance.choice(",,;\t")).writerows([headers, *rows])
        return text.getvalue()


class Kept(str):
    """A header that is data, as a site's name is."""


KINDS = ["frequencies", "units", "contacts", "records", "marks", "own_values", "patterns"]
KINDS += ["strings", "species_by_sample", "sample_by_species", "catches"]


def clean_file(kind, seed, misleads=True):
    writer = Writer(random.Random(f"{kind} {seed}"))
    expected, columns = getattr(writer, kind)()
    return expected, writer.text(columns, misleads)


def is_same(found, expected):
    """Records give their lists in the order in which they come."""
    if isinstance(found, Histories) and {*found.names} == {*getattr(expected, "names", ())}:
        order = [found.names.index(name) for name in expected.names]
        found = Histories({"".join(h[at] for at in order): units for h, units in found.units})
    return found == expected


def outcome(expected, text):
    try:
        found = read(io.StringIO(text))
    except InputError as error:
        offered = [read(io.StringIO(text), **each["flags"]) for each in error.readings]
        return "asked" if any(is_same(each, expected) for each in offered) else "dead end"
    if is_same(found, expected):
        return "right, with a warning" if found.warnings else "right"
    return "wrong, with a warning" if found.warnings else "wrong"


if __name__ == "__main__":
    first, files = map(int, sys.argv[1:])
    for misleads in (False, True):
        total = Counter()
        for kind in KINDS:
            own = Counter(outcome(*clean_file(kind, first + n, misleads)) for n in range(files))
            print(f"{kind:20}{dict(own)}")
            total += own
        print("misleading" if misleads else "natural", "headers:", dict(total))
