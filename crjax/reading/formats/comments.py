"""Lines of comment that begin with #, as secr, QIIME and many scripts write them."""

import re
from collections.abc import Sequence

from crjax.reading import cells, names

_PLAIN_COMMENT = re.compile(r"#(?: |#|$)")
_MARKED_LINE = re.compile(r"(?m)^[ \t]*#.*$")
_TRAILING = re.compile(r"(?m)[ \t]+#.*$")


def find(text: str) -> dict[int, str]:
    """Find each comment, by the number of its line.

    An id may begin with # too. So it marks a comment only above the first row, or before a space,
    or in a file that opens with comments and has few such rows.
    """
    if "#" not in text:
        return {}
    marked, number, start = {}, 1, 0
    for found in _MARKED_LINE.finditer(text):
        number, start = number + text.count("\n", start, found.start()), found.start()
        line = found[0].strip()
        is_error = cells.plain(re.split("[,;\t]", line)[0]) in cells.ERRORS
        if not is_error and line.count('"') % 2 == 0:
            marked[number] = line
    # A comment such as "#2021" is rarer than such an id.
    worded = {
        number: line for number, line in marked.items() if not re.match(r"# ?\d+\b[^ ]", f"{line},")
    }
    first_row = re.search(r"(?m)^[ \t]*[^#\s]", text)
    if first_row is None:
        return {n: line for n, line in worded.items() if _PLAIN_COMMENT.match(line)}
    opening = text.count("\n", 0, first_row.start())
    are_few = 4 * sum(number > opening for number in marked) < text.count("\n") - opening
    if are_few and sum(n <= opening for n in worded) > min(1, len(marked) - len(worded)):
        return marked
    return {n: line for n, line in worded.items() if _PLAIN_COMMENT.match(line)}


def without(text: str, comments: dict[int, str]) -> list[str]:
    """Give the lines of a text, with the comments left blank."""
    lines = text.split("\n")
    for number in comments:
        lines[number - 1] = ""
    return lines


def header(
    comments: dict[int, str], lines: Sequence[str], delimiter: str
) -> tuple[int, str] | None:
    """Give the number and text of the comment above the first row, if it names that row's cells."""
    first = next((number for number, line in enumerate(lines, 1) if line.strip()), 0)
    if (number := max((n for n in comments if n < first), default=None)) is None:
        return None
    comment, row = comments[number], re.sub(r'"[^"]*"', "q", lines[first - 1])
    if delimiter != " ":
        titles = re.sub(r'"[^"]*"', "q", comment).split(delimiter)
        is_name = names.is_header_word(comment) or not re.match(r"#(?: (?!of )|#|$)", comment)
        fits = len(titles) == len(row.split(delimiter)) and (len(titles) > 1 or is_name)
        return (number, comment) if fits else None
    titles, width = comment.lstrip("#").split(), len(without_trailing(row).split())
    # Any sentence has words, so it must have the row's length, or else the words of a header.
    fits = len(titles) == width or (
        sum(map(names.is_header_word, titles)) > 1 and len(titles) < width
    )
    titles += [f"V{at + 1}" for at in range(len(titles), width)]
    return (number, " ".join(titles)) if fits and cells.has_digit(row) else None


def without_trailing(text: str) -> str:
    """Remove any comments at the ends of a text's rows."""
    return _TRAILING.sub("", text)
