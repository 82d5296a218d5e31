"""Numbers as people and spreadsheets write them: 0.5, 0,5, 1.234,5, −5e-1 and 0.5D0."""

import re
from collections.abc import Sequence

_RESPELL = str.maketrans("−–dDE", "--eee")
_GROUP_MARKS = "'’\xa0\u202f\u2009"


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group}{_GROUP_MARKS}]\d{{3}})+)"
    return re.compile(rf"[-+−–]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eEdD][-+−]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_NO_MARKS = {
    ".": _RESPELL | str.maketrans("", "", "," + _GROUP_MARKS),
    ",": _RESPELL | str.maketrans(",", ".", "." + _GROUP_MARKS),
}
# 1,234 or 1.234: a little over one, or over a thousand.
_TWO_READINGS = re.compile(r"[-+−–]?[1-9]\d{0,2}[.,]\d{3}")


def is_number(text: str) -> bool:
    """Whether the text is a number with a decimal point or with a decimal comma."""
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values()) and not text.endswith(",")


def has_two_readings(text: str) -> bool:
    """Whether the one mark in the text could be a decimal mark or a thousands separator."""
    return bool(_TWO_READINGS.fullmatch(text))


def decimal_mark(texts: Sequence[str]) -> str | None:
    """The decimal mark of the first text that can be read in one way only, if there is one."""
    for text in texts:
        marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
        if len(marks) == 1:
            return marks[0]
    return None


def to_float(text: str, decimal: str) -> float:
    """The value of the text, or NaN if it is no number with this decimal mark."""
    if not _NUMBER[decimal].fullmatch(text):
        return float("nan")
    return float(text.translate(_NO_MARKS[decimal]))
