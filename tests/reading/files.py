"""Small files for the tests of reading."""

import io

import openpyxl

from crjax import read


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
