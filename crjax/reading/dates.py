"""Dates and times in text. A whole column is parsed in each way that fits all its cells."""

import datetime
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from crjax.reading import cells

DAY_FIRST, MONTH_FIRST = DATE_ORDERS = "day-first", "month-first"

# Months may be in English, German, Dutch, French, Spanish, Italian or Portuguese, and cut short.
_MONTHS = (
    "january januar januari janvier enero gennaio janeiro jänner",
    "february februar februari février fevrier febrero febbraio fevereiro",
    "march märz maart mars marzo março mrz mrt",
    "april avril abril aprile",
    "may mai mei mayo maggio maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august augustus août aout agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
_SEASONS = {"winter": 1, "spring": 4, "summer": 7, "autumn": 10, "fall": 10}
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def _by_beginning(names: Collection[str]) -> dict[str, int]:
    """Map each beginning of a name, of three letters or more, to the name's number."""
    return {
        word[:length]: number
        for number, words in enumerate(names, 1)
        for word in words.split()
        for length in range(3, len(word) + 1)
    }


# "jui" begins both juin and juillet.
_MONTH_OF = {word: n for word, n in _by_beginning(_MONTHS).items() if word != "jui"} | _SEASONS
_WEEKDAY_OF = _by_beginning(_WEEKDAYS)

_LOOKS_LIKE_A_DATE = re.compile(
    r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/. ])(\d\d?|[^\W\d]{3,9})\3(\d\d){1,2})([ t].*)?"
    r"|\d\d?:\d\d.*"
)
_CLOCK = re.compile(
    r"(?:^|[ t,:]+)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt|([-+])(\d\d):?(\d\d)?)?$"
)
_TOKEN = re.compile(r"(\d{1,8})(?:st|nd|rd|th|er)?|([^\W\d_]+)")
_FILLERS = {"of", "de", "the"}
# A date with no year is placed in this one, which has a 29 February.
_SOME_YEAR, _DAYS_IN_IT = 2000, 366
# As in POSIX, a year of two digits from this one on is in the 1900s.
_CENTURY_TURNS = 69
# A meaning is dropped if it spreads the dates over more than a year, and this many times as
# widely as another does.
_TOO_WIDE = 20


class Meaning(NamedTuple):
    """One way to take every cell of a column as a moment."""

    days: dict[str, float]
    """Each cell as a day number, with the time of day as its fraction."""
    order: str = ""
    """Whether the day or the month was taken to come first, where numbers stand for both."""
    cycle: int | None = None
    """The days after which they repeat, if the cells have no year, or no date at all."""

    @property
    def span(self) -> float:
        return max(self.days.values()) - min(self.days.values())


class _Parts(NamedTuple):
    """What a cell shows before anything is assumed."""

    numbers: list[str]
    month: int | None
    weekday: int | None
    time: float | None


def is_date(cell: str) -> bool:
    """Tell whether a cell has the look of a date or a time of day, valid or not."""
    if isinstance(cell, cells.Typed):
        return isinstance(cell.value, datetime.date | datetime.time | datetime.timedelta)
    if _LOOKS_LIKE_A_DATE.fullmatch(text := cells.plain(cell)):
        return True
    # With no gap in it, MAR12 is more likely somebody's id.
    parts = None if text.isalnum() and len(text) < 7 else _parts(text)
    return parts is not None and parts.month is not None and bool(parts.numbers)


def meanings(column: Collection[str]) -> list[Meaning]:
    """List every way to take all these different cells as moments, the most usual first."""
    parsed = {}
    for cell in column:
        if (parts := _parts(_as_text(cell))) is None:
            return []
        parsed[cell] = parts
    found = []
    for order, fields in ((DAY_FIRST, "dmy"), (MONTH_FIRST, "mdy"), ("", "ymd")):
        try:
            placed = {cell: _placed(parts, fields) for cell, parts in parsed.items()}
        except ValueError:
            continue
        if len(cycles := {cycle for _, cycle in placed.values()}) == 1:
            days = {cell: day for cell, (day, _) in placed.items()}
            is_by_number = any(p.month is None and _has_open_order(p) for p in parsed.values())
            found.append(Meaning(days, order * is_by_number, *cycles))
    return list(_plausible(found))


def as_iso(day: float) -> str:
    """Write a day number as 2021-05-10, with its time of day unless that is midnight."""
    moment = datetime.datetime.min + datetime.timedelta(seconds=round((day - 1) * 86_400))
    return str(moment).removesuffix(" 00:00:00")


def _plausible(found: list[Meaning]) -> Iterator[Meaning]:
    least, seen = min((meaning.span for meaning in found), default=0), []
    for meaning in found:
        # Few write a year of two digits first, so that needs the dates themselves to speak for it.
        is_rare = not meaning.order and any(x.order and x.span <= meaning.span for x in found)
        is_wide = meaning.span > max(_DAYS_IN_IT, _TOO_WIDE * least)
        if not (is_rare or is_wide or meaning.days in seen):
            seen.append(meaning.days)
            yield meaning


def _as_text(cell: str) -> str:
    is_moment = isinstance(cell, cells.Typed) and is_date(cell)
    return str(cell.value) if is_moment else cells.plain(cell)  # pyright: ignore[reportAttributeAccessIssue]


def _parts(text: str) -> _Parts | None:
    if len(text) > 60:
        return None
    time = None
    if clock := _CLOCK.search(text):
        text, time = text[: clock.start()], _time_of_day(*clock.groups())
    numbers, months, weekday = [], [], None
    for number, word in _TOKEN.findall(text):
        if number:
            numbers.append(number)
        elif word in _MONTH_OF:
            months.append(_MONTH_OF[word])
        elif word in _WEEKDAY_OF:
            weekday = _WEEKDAY_OF[word]
        elif word not in _FILLERS:
            return None
    if [len(number) for number in numbers] == [8] and not months:
        numbers = _split(numbers[0])
    elif not months and (len(numbers) == 1 or re.fullmatch(r"\d+[.,]\d+|\d\d?-\d\d?", text)):
        # A plain number, a decimal or a range.
        return None
    if len(months) > 1 or not (numbers or months or weekday or clock):
        return None
    return _Parts(numbers, months[0] if months else None, weekday, time)


def _split(digits: str) -> list[str]:
    """Split eight digits in a row into a date's parts, with the year first or last."""
    if digits[:2] in ("19", "20") and int(digits[4:6]) <= 12:
        return [digits[:4], digits[4:6], digits[6:]]
    return [digits[:2], digits[2:4], digits[4:]]


def _time_of_day(*fields: str | None) -> float:
    """Give a time as a share of the day, in universal time if the cell gives its offset."""
    hours, minutes, seconds, half, sign, *offset = (field or "0" for field in fields)
    hour = int(hours) if half == "0" else int(hours) % 12 + 12 * (half == "p")
    shift = (60 * int(offset[0]) + int(offset[1])) * (-1 if sign == "-" else 1)
    return (60 * hour + int(minutes) - shift + float(seconds.replace(",", ".")) / 60) / 1440


def _has_open_order(parts: _Parts) -> bool:
    """Whether two numbers could each be the day or the month."""
    return len(parts.numbers) > 1 and all(len(number) < 3 for number in parts.numbers[:2])


def _placed(parts: _Parts, fields: str) -> tuple[float, int | None]:
    """Give a cell's day number and its cycle, with short numbers taken in the order of `fields`."""
    numbers, time = parts.numbers, parts.time or 0
    if not numbers and parts.month is None:
        return (parts.weekday + time, 7) if parts.weekday else (time, 1)
    found = {} if parts.month is None else {"m": parts.month}
    if years := [number for number in numbers if len(number) == 4]:
        found["y"], fields = int(years[0]), "ymd" if numbers[0] == years[0] else fields
        if not 1500 < found["y"] < 2200 or (fields == "ymd" and numbers[0] != years[0]):
            raise ValueError
    short = [number for number in numbers if len(number) < 3]
    needed = [field for field in fields if field not in found]
    if len(short) < len(needed):
        # Beside a year, one number is a month. With none, two are a day and a month; but May-21
        # may be either, so the year's turn comes when it is taken first.
        has_year = "y" in found or (fields == "ymd" and parts.month is not None and short)
        needed = [field for field in needed if field != ("d" if has_year else "y")]
        needed = needed if short else []
    if len(short) != len(needed) or len(short) + len(years[:1]) != len(numbers):
        raise ValueError
    for field, number in zip(needed, map(int, short), strict=True):
        century = 1900 if number >= _CENTURY_TURNS else 2000
        found[field] = number + century * (field == "y")
    day = datetime.date(found.get("y", _SOME_YEAR), found.get("m", 0), found.get("d", 1))
    return day.toordinal() + time, None if "y" in found else _DAYS_IN_IT
