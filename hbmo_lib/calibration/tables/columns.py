"""Turn columns of cells into numbers, dates or text."""

import math

import pandas as pd

from .cells import MISSING, StoredDate, is_number, plain_number
from .text import ONE_COLUMN

Column = dict[int, str]  # the cells that are not empty, by line


def is_numeric(name: str | int, column: Column) -> bool:
    texts = {line: cell for line, cell in column.items() if not is_number(cell)}
    strays = {line: cell for line, cell in texts.items() if cell.lower() not in MISSING}
    # A marker such as "below limit" or "<0.1" counts once, however often it is repeated.
    kinds = {"<" if cell[0] in "<>≤≥" else cell for cell in strays.values()}
    if 0 < len(kinds) <= len(column) - len(texts):
        line, cell = next(iter(strays.items()))
        raise ValueError(
            f"line {line}: {cell[:60]!r} in column {name!r} is not a number; correct it, or pass "
            f"na_values=[{cell[:60]!r}], skiprows=[{line - 1}] or dtype={{{name!r}: str}}"
        )
    return not strays


def detect_decimal(columns: list[Column], sep: str | None) -> str:
    """A table has one decimal mark, so one cell such as 0,5 settles every 1,234 and 1.234."""
    proof: dict[str, str] = {}
    doubt = None
    for column in columns:
        # A point may group thousands: always with semicolons, otherwise only in a column with integers.
        doubt_points = sep == ";" or (
            sep in ("\t", ONE_COLUMN, None) and any(map(str.isdigit, column.values()))
        )
        for line, cell in column.items():
            point, comma = plain_number(cell, "."), plain_number(cell, ",")
            if bool(point) != bool(comma):
                proof.setdefault("." if point else ",", f"line {line}: {cell!r}")
            elif point != comma and ("," in cell or doubt_points):
                doubt = doubt or f"line {line}: {cell!r}"
    if len(proof) > 1:
        raise ValueError(
            f"{proof['.']} and {proof[',']} use different decimal marks; "
            "correct one, or pass dtype={name: str} for a column of text"
        )
    if doubt and not proof:
        raise ValueError(f"{doubt} may have a decimal mark or a thousands mark; pass decimal=',' or '.'")
    return next(iter(proof), ".")


def to_numbers(column: Column, lines: list[int], decimal: str, missing: set[float]) -> pd.Series:
    numbers: dict[int, float] = {}
    for line, cell in column.items():
        if cell.lower() in MISSING:
            continue
        if not (plain := plain_number(cell, decimal)):
            raise ValueError(
                f"line {line}: {cell!r} is not a number with decimal={decimal!r}; correct either"
            )
        number = float(plain)  # correctly rounded, which pandas' default parser is not
        if math.isinf(number) and "inf" not in plain.lower():
            raise ValueError(
                f"line {line}: {cell[:60]!r} is too large; correct it, or pass dtype={{name: str}}"
            )
        if number not in missing:
            numbers[line] = int(plain) if plain.lstrip("+-").isdigit() and abs(number) < 2**63 else number
    return pd.Series([numbers.get(line, math.nan) for line in lines])


def to_text_or_dates(column: Column, lines: list[int]) -> pd.Series:
    series = pd.Series([column.get(line, math.nan) for line in lines])
    if column and all(isinstance(cell, StoredDate) for cell in column.values()):
        return pd.to_datetime(series, format="ISO8601")
    return series.map(str, na_action="ignore")
