"""Tell the header, the units and the data from the titles, comments and footers around them."""

import re
from typing import Literal

from .cells import Row, is_text, is_value

COMMENT = re.compile(r"(#+|//)\s+(?!of )|(?=% )")  # "# of cycles" is a name, and "% strain" keeps its sign
RULE = re.compile(r"[-=_`]{3,}[-=_+ ]*")
SUMMARY = re.compile(r"(totals?|sum|summe|mean|average|min|max)\W*$|(source|notes?):", re.IGNORECASE)
SYMBOL = (
    r"([nµμumcdhkMG]?(m|s|g|[lL]|N|Pa|J|Wh?|V|A|Hz|Ω|S|mol|bar)|h|hrs?|min|sec|d|yr|K|ha|ft|in|lbf?|psi"
    r"|cfs|rpm|rad|ppm|deg ?[CF]?|°[CF]?|%|‰|-|–)(\^?-?\d|[⁻¹²³]+)?"
)
UNIT = re.compile(rf"[(\[].*[)\]]|(1/)?{SYMBOL}([/·*. ]?{SYMBOL}){{0,3}}|")


def filled(row: Row) -> int:
    return len(row.cells) - row.cells.count("")


def describe(row: Row) -> str:
    return f"line {row.line}: {', '.join(filter(None, row.cells))[:60]!r}"


def find_table(
    rows: list[Row], header: int | Literal["infer"] | None, skipfooter: int | None
) -> tuple[Row | None, Row | None, list[Row]]:
    """Give the header, the units row and the data rows."""
    rows = [row for row in rows if any(row.cells) and not RULE.fullmatch("".join(row.cells))]
    rows = rows[: max(len(rows) - (skipfooter or 0), 0)]
    comments = [row for row in rows if COMMENT.match(next(filter(None, row.cells)))]
    comment_lines = {row.line for row in comments}
    rows = [row for row in rows if row.line not in comment_lines]
    if isinstance(header, int):
        rows = rows[header:]
    if not rows:
        raise ValueError("there are no data rows")
    measured = value_columns(rows)
    if header == "infer":
        rows = rows[find_header(rows, measured) :]
    names = units = None
    if isinstance(header, int) or (header and (not measured or has_text(rows[0], measured))):
        names = rows.pop(0)
    elif header:
        names = commented_header(comments, rows[0])
    if names and rows and (is_units(rows[0], measured) or is_dimensionless(rows[0])):
        units = rows.pop(0)
    if skipfooter is None:
        drop_footer(rows, measured)
    if not rows:
        raise ValueError("there are no data rows below the header; pass header=None if it is data")
    return names, units, rows


def value_columns(rows: list[Row]) -> set[int]:
    """Find the columns of numbers or dates, in the lower half, where titles do not count."""
    values: dict[int, int] = {}
    for row in rows[len(rows) // 2 :][-500:]:
        for index, cell in enumerate(row.cells):
            values[index] = values.get(index, 0) + is_value(cell)
    return {index for index, count in values.items() if count}


def has_text(row: Row, columns: set[int]) -> bool:
    return any(is_text(cell) for index, cell in enumerate(row.cells) if index in columns)


def is_units(row: Row, measured: set[int]) -> bool:
    cells = [cell for index, cell in enumerate(row.cells) if index in measured]
    return has_text(row, measured) and all(UNIT.fullmatch(cell) for cell in cells)


def is_dimensionless(row: Row) -> bool:
    return filled(row) > 1 and set(row.cells) <= {"", "-", "–"}


def find_header(rows: list[Row], measured: set[int]) -> int:
    """Give the index of the header, which is 0 also if there is none."""
    if not measured:
        usual = filled(rows[len(rows) // 2])
        return next(index for index, row in enumerate(rows) if filled(row) >= min(usual, 2))
    is_data = (any(map(is_value, row.cells)) and not has_text(row, measured) for row in rows)
    start = next((index for index, found in enumerate(is_data) if found), len(rows) - 1)
    named = [i for i in range(start) if has_text(rows[i], measured) and not any(map(is_value, rows[i].cells))]
    if not named:
        first = rows[0]
        if start == 0 and not any(map(is_text, first.cells)) and filled(first) >= max(map(filled, rows)):
            return 0
        raise ValueError(
            f"{describe(first)} may be the header, data or a title; "
            f"pass header=0, header=None or skiprows={first.line}"
        )
    if len(named) > 1 and is_units(rows[named[-1]], measured):
        above = rows[named[-2]]
        below = rows[named[-1]]
        adjacent = below.line - above.line <= rows[named[-1] + 1].line - below.line
        if adjacent and filled(above) >= max(filled(below), len(measured)):
            named.pop()
    index = named[-1]
    names = rows[index]
    # A title has fewer cells than the header, or an empty line below it.
    rivals = [
        row
        for position, row in enumerate(rows[:index])
        if filled(row) >= filled(names) + (names.line - row.line > index - position)
    ]
    if rivals:
        raise ValueError(
            f"{describe(rivals[-1])} and {describe(names)} may both be the header; "
            f"pass skiprows={names.line - 1} for the second, or skiprows=[{names.line - 1}] for the first"
        )
    if filled(names) == 1 < filled(rows[start]) and (names.cells[0] or filled(rows[start]) > 2):
        raise ValueError(
            f"{describe(names)} is one cell above {filled(rows[start])} columns; "
            f"pass skiprows={names.line} if it is a title, or else sep= or header={index}"
        )
    return index


def commented_header(comments: list[Row], first: Row) -> Row | None:
    """numpy.savetxt and many instruments write the header as the last comment."""
    for line, cells in comments:
        if line == first.line - 1 and len(cells) == len(first.cells) and all(cells):
            names = [COMMENT.sub("", cells[0], count=1), *cells[1:]]
            return None if any(map(is_value, names)) else Row(line, names)
    return None


def drop_footer(rows: list[Row], measured: set[int]) -> None:
    """Drop closing notes, but no row that could be data with a stray or missing cell."""
    last = max((i for i in range(len(rows))[-500:] if any(map(is_value, rows[i].cells))), default=None)
    if last is None:
        return
    for index in range(last + 1, len(rows)):
        row, above = rows[index], rows[index - 1]
        first = next(filter(None, row.cells))
        in_values = row.cells.index(first) in measured
        is_note = filled(row) == 1 < filled(rows[last]) and (in_values or ":" in first) and " " in first
        if is_text(first) and not first[0].isdigit() and (is_note or row.line > above.line + 1):
            del rows[index:]
            break
    for row in rows[-5:]:
        is_lone_label = row.line > rows[last].line and filled(row) == 1 < filled(rows[last])
        if SUMMARY.match(next(filter(None, row.cells))) or (is_lone_label and has_text(row, {0} - measured)):
            raise ValueError(
                f"{describe(row)} may be a footer or data; "
                f"pass skiprows=[{row.line - 1}] to drop it, or skipfooter=0 to keep it"
            )
