"""Small files for the tests of reading."""

import csv
import io
from collections import Counter

import numpy as np
import openpyxl

from crjax import Counts, InputError, read


def reading(text, **options):
    """Read bytes, or text in which a bar ends a line."""
    return read(
        io.BytesIO(text.replace("|", "\n").encode() if isinstance(text, str) else text), **options
    )


def workbook(change=lambda book: None, **sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(content)
    return content.getvalue()


def text_of(header, rows, delimiter=","):
    """A table as text, with any cell that holds the delimiter in quotes."""
    content = io.StringIO()
    csv.writer(content, delimiter=delimiter).writerows([header, *rows] if header else rows)
    return content.getvalue().encode()


def taken_or_offered(content, **options):
    """What is read without a question, or else each reading that the question offers."""
    try:
        return [reading(content, **options)]
    except InputError as error:
        return [reading(content, **options | each["flags"]) for each in error.readings]


def times_seen(seed, units=80, mean=1.2):
    """A count of 1 or more for each unit, and their table."""
    counts = (1 + np.random.default_rng(seed).poisson(mean, units)).tolist()
    return counts, Counts(Counter(counts))
