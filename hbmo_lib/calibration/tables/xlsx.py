"""Read the cells of one worksheet."""

import io
import zipfile
import zlib
from collections.abc import Container
from datetime import date
from itertools import islice
from typing import Any

from openpyxl import load_workbook

from .cells import ODD_SPACES, Doubt, Row, StoredDate, StoredNumber, is_number

MAX_UNPACKED_MB = 100
MAX_CELLS = 5_000_000


def read_sheet(data: bytes, sheet_name: str | int | None, skip: Container[int]) -> list[Row]:
    try:
        # zipfile never unpacks more than a member declares, so the sum is a true bound.
        if (
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
            > MAX_UNPACKED_MB * 1e6
        ):
            raise ValueError(f"unpacks to more than {MAX_UNPACKED_MB} MB; save only the cells you need")
        # openpyxl shows either the formulas or their saved results, and a missing result looks empty.
        results, formulas = (
            load_workbook(io.BytesIO(data), read_only=True, data_only=flag) for flag in (True, False)
        )
        title = choose_sheet(formulas.worksheets, sheet_name)
        results[title].reset_dimensions()
        rows, count = [], 0
        for line, (saved, typed) in enumerate(zip(results[title], formulas[title], strict=True), 1):
            if (count := count + len(saved) + 1) > MAX_CELLS:
                raise ValueError(f"spans more than {MAX_CELLS:,} cells; save only the cells you need")
            if line - 1 not in skip:
                rows.append(Row(line, [cell_text(*pair) for pair in zip(saved, typed, strict=True)]))
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError, TypeError, IndexError) as error:
        raise ValueError(f"this is no readable xlsx workbook ({error}); save it as xlsx or CSV") from None
    return rows


def choose_sheet(sheets: list[Any], sheet_name: str | int | None) -> str:
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs declare too few rows, which would cut the table short
    if sheet_name is None:
        visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        tops = {sheet: set().union(*islice(sheet.values, 1000)) - {None} for sheet in visible}
        # A sheet of notes, with neither numbers nor formulas, is no rival to one with data.
        chosen = [s for s in visible if any(is_number(str(v)) or str(v).startswith("=") for v in tops[s])]
        chosen = chosen or [sheet for sheet in visible if tops[sheet]] or visible[:1]
    else:
        chosen = [sheet for index, sheet in enumerate(sheets) if sheet_name in (index, sheet.title)]
    if len(chosen) != 1:
        cause = "several sheets hold data" if chosen else f"there is no sheet {sheet_name!r}"
        message = f"{cause}; pass sheet_name= with one of {[sheet.title for sheet in sheets]}"
        raise Doubt(message, sheet_name=chosen[0].title) if chosen else ValueError(message)
    return str(chosen[0].title)


def cell_text(saved: Any, typed: Any) -> str:
    if saved.value is None:
        if typed.data_type == "f" and saved.data_type != "str":  # "str" marks a result of ""
            raise ValueError(
                f"line {typed.row}: the formula {typed.value!r} in {typed.coordinate} has no saved result; "
                "open the workbook in Excel or LibreOffice and save it"
            )
        return ""
    if isinstance(saved.value, date):
        return StoredDate(saved.value)
    if type(saved.value) in (int, float):
        return StoredNumber(saved.value)
    return str(saved.value).translate(ODD_SPACES).strip()
