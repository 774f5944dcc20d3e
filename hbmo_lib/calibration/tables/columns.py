"""Turn columns of cells into numbers, dates or text."""

import re
from itertools import compress

import numpy as np
import pandas as pd

from .cells import MISSING, Doubt, StoredDate, is_number, plain_number
from .text import ONE_COLUMN

DIGITS_ALIKE = str.maketrans("012345678\1", "9999999990")
MOST_MARKERS = 20  # that a message lists


class Column:
    """A million cells have few shapes, such as 9.99 and -99.9, and one example tells what all of a shape are."""

    def __init__(self, name: str | int, cells: list[str], lines: list[int]) -> None:
        self.name, self.cells, self.lines = name, cells, lines
        # A leading zero is kept, since 0,123 has no thousands.
        text = "\n".join(["", *cells]).replace("\n0", "\n\1").replace("\n-0", "\n-\1")
        self.shapes: list[object] = list(text.translate(DIGITS_ALIKE).split("\n")[1:])
        if len(self.shapes) != len(cells) or set(map(type, cells)) != {str}:  # line breaks, or a worksheet
            self.shapes = [(type(cell), cell) for cell in cells]
        self.examples = dict(zip(self.shapes, cells, strict=True))

    @property
    def has_numbers(self) -> bool:
        return any(map(is_number, self.examples.values()))

    def where(self, shapes: set[object]) -> list[str]:
        return list(compress(self.cells, map(shapes.__contains__, self.shapes))) if shapes else []

    def at(self, cell: str) -> str:
        return f"line {self.lines[self.cells.index(cell)]}: {cell[:60]!r}"

    def is_numeric(self) -> bool:
        numbers = {shape for shape, cell in self.examples.items() if is_number(cell)}
        texts = {
            shape
            for shape, cell in self.examples.items()
            if shape not in numbers and cell.lower() not in MISSING
        }
        if numbers and texts:
            strays = list(dict.fromkeys(self.where(texts)))
            # A marker such as "below limit" or "<0.1" counts once, however often it is repeated.
            if len({"<" if cell[0] in "<>≤≥" else cell for cell in strays}) <= len(self.where(numbers)):
                stray, index = strays[0][:60], self.lines[self.cells.index(strays[0])] - 1
                fix = {"na_values": strays} if len(strays) <= MOST_MARKERS else {"dtype": {self.name: str}}
                raise Doubt(
                    f"{self.at(strays[0])} in column {self.name!r} is not a number; correct it, or pass "
                    f"na_values=[{stray!r}], skiprows=[{index}] or dtype={{{self.name!r}: str}}",
                    **fix,
                )
        return not texts

    def numbers(self, decimal: str) -> pd.Series:
        odd = {
            shape
            for shape, cell in self.examples.items()
            if plain_number(cell, decimal) != cell.replace(",", ".")
        }
        spelled = {
            cell: "nan" if cell.lower() in MISSING else plain_number(cell, decimal) or ""
            for cell in self.where(odd)
        }
        if wrong := [cell for cell, plain in spelled.items() if not plain]:
            raise ValueError(f"{self.at(wrong[0])} is not a number with decimal={decimal!r}; correct either")
        plain = self.cells
        if spelled:
            plain = [
                spelled[cell] if shape in odd else cell
                for cell, shape in zip(plain, self.shapes, strict=True)
            ]
        if decimal == ",":
            plain = "\n".join(plain).replace(",", ".").split("\n")
        values = np.fromiter(map(float, plain), float)
        for row in np.flatnonzero(np.isinf(values)):
            if "inf" not in plain[row].lower():
                raise ValueError(
                    f"{self.at(self.cells[row])} is too large; correct it, or pass dtype={{name: str}}"
                )
        are_whole = all(
            re.fullmatch(r"[-+]?\d+", plain_number(cell, decimal) or "") for cell in self.examples.values()
        )
        if are_whole and (largest := np.abs(values).max()) < 2**63:
            return pd.Series(values.astype(np.int64) if largest < 2**53 else list(map(int, plain)))
        return pd.Series(values)

    def text_or_dates(self) -> pd.Series:
        series = pd.Series([str(cell) if cell else np.nan for cell in self.cells])
        filled = list(filter(None, self.examples.values()))
        are_dates = filled and all(isinstance(cell, StoredDate) for cell in filled)
        return pd.to_datetime(series, format="ISO8601") if are_dates else series


def detect_decimal(columns: list[Column], sep: str | None) -> str:
    """A table has one decimal mark, so one cell such as 0,5 settles every 1,234 and 1.234."""
    proof: dict[str, tuple[Column, str]] = {}
    doubt = None
    for column in columns:
        cells = column.examples.values()
        # A point may group thousands: always with semicolons, otherwise only in a column with integers.
        doubt_points = sep == ";" or (sep in ("\t", ONE_COLUMN, None) and any(map(str.isdigit, cells)))
        for cell in cells:
            point, comma = plain_number(cell, "."), plain_number(cell, ",")
            if bool(point) != bool(comma):
                proof.setdefault("." if point else ",", (column, cell))
            elif point != comma and ("," in cell or doubt_points):
                doubt = doubt or (column, cell)
    if len(proof) > 1:
        raise Doubt(
            f"{Column.at(*proof['.'])} and {Column.at(*proof[','])} use different decimal marks; "
            "correct one, or pass dtype={name: str} for a column of text",
            dtype={proof[","][0].name: str},
        )
    if doubt and not proof:
        raise Doubt(
            f"{Column.at(*doubt)} may have a decimal mark or a thousands mark; pass decimal=',' or '.'",
            decimal="," if "," in doubt[1] and sep != "," else ".",
        )
    return next(iter(proof), ".")
