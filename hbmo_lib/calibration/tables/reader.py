"""The way from a file to a DataFrame."""

import os
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Literal

import pandas as pd

from .cells import DeclaredMissing, Row, plain_number
from .columns import Column, detect_decimal, is_numeric, to_numbers, to_text_or_dates
from .layout import describe, find_table
from .text import SPACES, WIDE_SPACES, decode, split_text
from .xlsx import MAX_CELLS, read_sheet

MAX_FILE_MB = 20


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header: int | Literal["infer"] | None = "infer",
    skiprows: int | Iterable[int] = 0,
    skipfooter: int | None = None,
    sheet_name: str | int | None = None,
    na_values: str | float | Iterable[str | float] = (),
    dtype: Mapping[str | int, type[str]] | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, space-aligned or xlsx table, detecting what the arguments leave open.

    An ambiguous file raises a ValueError that names the argument to pass. The arguments mean what they
    do in pandas, except that `dtype` only keeps columns as text. A units row goes to `attrs["units"]`.
    """
    try:
        if decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
        if sep not in (None, SPACES, WIDE_SPACES) and len(sep) != 1:
            raise ValueError(f"sep must be one character, r'{SPACES}' or r'{WIDE_SPACES}', not {sep!r}")
        if header not in (None, "infer") and not (type(header) is int and header >= 0):
            raise ValueError(f"header must be a row number from 0, None or 'infer', not {header!r}")
        data = read_bytes(path)
        skip = range(skiprows) if isinstance(skiprows, int) else set(skiprows)
        if data.startswith(b"PK\x03\x04"):
            rows, sep = read_sheet(data, sheet_name, skip), None
        else:
            rows, sep = split_text(decode(data, encoding), sep, decimal, skip)
        markers = {str(na_values)} if isinstance(na_values, str | int | float) else set(map(str, na_values))
        # Markers are replaced first, so that one in the first row does not make it look like a header.
        rows = [
            Row(line, [DeclaredMissing("NA") if cell and cell in markers else cell for cell in cells])
            for line, cells in rows
        ]
        names, units, body = find_table(rows, header, skipfooter)
        columns, unit_of = collect_columns(names, units, body, sep)
        as_text = dtype or {}
        if any(name not in columns or kind is not str for name, kind in as_text.items()):
            raise ValueError(f"dtype must map names among {list(columns)} to str, not {dtype!r}")
        numeric = {
            name: cells for name, cells in columns.items() if name not in as_text and is_numeric(name, cells)
        }
        mark = decimal or detect_decimal(list(numeric.values()), sep)
        missing = {float(plain) for marker in markers if (plain := plain_number(marker, "."))}
        lines = [row.line for row in body]
        table = pd.DataFrame(
            {
                name: to_numbers(cells, lines, mark, missing)
                if name in numeric
                else to_text_or_dates(cells, lines)
                for name, cells in columns.items()
            }
        )
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None
    if unit_of:
        table.attrs["units"] = unit_of
    return table


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    if os.path.isdir(path):
        raise ValueError("this is a folder; pass the path of a file")
    with open(os.path.expanduser(path), "rb") as file:
        data = file.read(MAX_FILE_MB * 10**6 + 1)
    if len(data) > MAX_FILE_MB * 10**6:
        raise ValueError(f"is larger than {MAX_FILE_MB} MB; save only the rows you need, or use pandas")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is an xls or encrypted workbook; save it as xlsx without a password")
    return data


def collect_columns(
    names: Row | None, units: Row | None, body: list[Row], sep: str | None
) -> tuple[dict[str | int, Column], dict[str | int, str]]:
    """Give the columns that have a name or a cell, and their units. A worksheet has no `sep`."""
    first = names or body[0]
    width = max(len(row.cells) for row in [first, *body])
    if width * len(body) > MAX_CELLS:
        raise ValueError(f"spans more than {MAX_CELLS:,} cells; save only the cells you need")
    # Tabs doubled for alignment shift the cells of the rows that have fewer of them.
    doubled_tabs = sep == "\t" and "\t\t" in "\t".join(first.cells).strip("\t")
    for row in body if sep else []:
        if any(row.cells[len(first.cells) :]) or (doubled_tabs and len(row.cells) < len(first.cells)):
            raise ValueError(
                f"{describe(row)} does not line up with {describe(first)}; quote cells that hold the "
                f"separator, or pass sep= or skiprows=[{row.line - 1}]"
            )
    columns: dict[str | int, Column] = {}
    unit_of: dict[str | int, str] = {}
    for index in range(width):
        cells = {line: row[index] for line, row in body if index < len(row) and row[index]}
        label, unit = (
            " ".join("".join(r.cells[index : index + 1]).split()) if r else "" for r in (names, units)
        )
        label = unicodedata.normalize("NFC", label)  # so that a typed "ö" finds one saved as o and ¨
        if not (cells or label):
            continue
        name = (label or f"Unnamed: {len(columns)}") if names else len(columns)
        copies = 0
        while name in columns:
            name = f"{label}.{(copies := copies + 1)}"
        columns[name] = {line: cell for line, cell in cells.items() if not isinstance(cell, DeclaredMissing)}
        if unit:
            unit_of[name] = unit
    return columns, unit_of
