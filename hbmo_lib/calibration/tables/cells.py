"""What a cell holds: a number, a date, text or nothing."""

import functools
import re
from typing import Any, NamedTuple

MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "-", "--", "–", "—", "−"}
TYPESET = str.maketrans("−–‐‑－＋．’⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹０１２３４５６７８９", "-----+.'+-" + "0123456789" * 2)
ODD_SPACES = str.maketrans("\xa0\u2007\u2009\u202f", "    ", "\u200b\ufeff")
POWER_OF_TEN = re.compile(r" ?[×x·*] ?10(?:\^|(?=[⁺⁻⁰¹²³⁴-⁹]))(?=.)|(?<=\d)[dD](?=[-+]\d)")
DATE_OR_TIME = re.compile(r"(\d{1,4}([-/.])(\d\d?|[A-Za-z]{3})\2\d{1,4}|\d\d?:\d\d)([T :.,]\d.*| ?[AP]M)?")
COMMENT = re.compile(
    r"(#+|//|%%+)\s+(?!of )|(?=% )"
)  # "# of cycles" is a name, and "% strain" keeps its sign
NUMBER = {
    decimal: re.compile(
        rf"[-+]?(inf(inity)?|(?=[{decimal}]?\d)(\d*|[1-9]\d{{0,2}}([{group} '])\d{{3}}(\4\d{{3}})*)"
        rf"([{decimal}]\d*)?(e[-+]?\d+)?)",
        re.ASCII | re.IGNORECASE,
    )
    for decimal, group in (".,", ",.")
}


class Row(NamedTuple):
    line: int  # counted from 1, as an editor or Excel shows it
    cells: list[str]
    fault: str = ""  # why the line could not be split, which matters only if it is data
    is_quoted: bool = False  # its first cell

    @property
    def filled(self) -> list[str]:
        return list(filter(None, self.cells))

    def __str__(self) -> str:
        return f"line {self.line}: {', '.join(self.filled)[:60]!r}"


class Doubt(ValueError):
    """The file can be read in several ways. `likeliest` holds the arguments for one of them, if any will do."""

    def __init__(self, message: str, **likeliest: Any) -> None:
        super().__init__(message)
        self.likeliest = likeliest


class StoredNumber(str):
    """A number that a workbook holds as such, so that no decimal mark applies to it."""


class DeclaredMissing(str):
    """A cell that `na_values` names."""


class StoredDate(str):
    """A date that a workbook holds as such, in ISO 8601."""


def plain_number(cell: str, decimal: str) -> str | None:
    """Spell the cell as Python would, or give None if it is no number with this decimal mark."""
    if isinstance(cell, StoredNumber):
        return cell
    if not NUMBER[decimal].fullmatch(cell):
        cell = POWER_OF_TEN.sub("e", cell)
        if re.search(r"^[^e]*[⁰¹²³⁴-⁹]", cell):  # 10² is not 102
            return None
        cell = cell.translate(TYPESET)
        if not NUMBER[decimal].fullmatch(cell):
            return None
    group = "," if decimal == "." else "."
    return cell.replace(group, "").replace(" ", "").replace("'", "").replace(decimal, ".")


def is_number(cell: str) -> bool:
    return bool(plain_number(cell, ".") or plain_number(cell, ","))


@functools.lru_cache(20_000, typed=True)
def is_value(cell: str) -> bool:
    return is_number(cell) or bool(DATE_OR_TIME.fullmatch(cell))


def is_text(cell: str) -> bool:
    return not (cell.lower() in MISSING or isinstance(cell, DeclaredMissing) or is_value(cell))
