"""Decode a text file and split its lines into cells."""

import codecs
import csv
import io
import re
from collections.abc import Container
from statistics import mode

from charset_normalizer import from_bytes

from .cells import ODD_SPACES, Row, is_number, is_value

SPACES, WIDE_SPACES = r"\s+", r"\s{2,}"
ONE_COLUMN = "\x1f"  # a separator that no line holds
BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),  # first, as it starts like UTF-16
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
# Detectors guess badly from the few letters of a header. So Windows-1252 is taken only for unit signs,
# and for letters inside Latin words that the Central European code page spells the same way.
SURELY_WESTERN = re.compile(
    r"[°µ±§€‰×·\xa0]|(?<![A-Za-z])(?:[cdkm]?m|ft|in|s|R)[²³](?![a-z])|(?<![A-Za-z])[–—’“]|[–—”](?![A-Za-z])"
    r"|(?<=[A-Za-z])[äöüßéáíóúâîôçëÄÖÜÉ]{1,2}|[äöüéáíóúÄÖÜÉ](?=[A-Za-z])"
)
# A unit in brackets belongs to the name before it, and a comment sign to the word after it.
WORD = re.compile(r'"[^"]*"|(?:^[#%]\s+)?[^\W\d]\S* [(\[][^)\]]*[)\]]|(?:^[#%]\s+)?\S+')
PHRASE = re.compile(r'"[^"]*"|\S+(?: \S+)*')


def decode(data: bytes, encoding: str | None) -> str:
    marked = next((name for name, marks in BYTE_ORDER_MARKS.items() if data.startswith(marks)), None)
    encoding = marked or encoding
    if not encoding and data.count(0) > len(data) / 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"unknown encoding={encoding!r}; pass one such as 'cp1252'") from None
    except UnicodeDecodeError as error:
        text = data.decode("cp1252", errors="replace")
        if encoding or not SURELY_WESTERN.sub("", text).isascii():
            line = data.count(b"\n", 0, error.start)
            guess = from_bytes(data[:100_000]).best()
            raise ValueError(
                f"line {line + 1}: {data.splitlines()[line][:60]!r} is not {encoding or 'UTF-8'}; pass "
                "encoding='cp1252' (Western), 'cp1250' (Central European), 'cp1251' (Cyrillic) or another"
                + (f" (a detector suggests {guess.encoding!r})" if guess else "")
            ) from None
    if "\0" in text:
        raise ValueError("this is not text; save it as CSV or xlsx, or pass encoding=")
    return re.sub(r"\r\n?", "\n", text.translate(ODD_SPACES).rstrip("\x1a"))


def split_text(
    text: str, sep: str | None, decimal: str | None, skip: Container[int]
) -> tuple[list[Row], str]:
    """Give the rows and their separator. Skipped lines are blanked, which keeps the line numbers."""
    lines = ["" if index in skip else line for index, line in enumerate(text.split("\n"))]
    if declared := re.match(r'"?sep=(.)', lines[0], re.IGNORECASE):
        sep, lines[0] = sep or declared[1], ""
    sep = sep or detect_separator(lines, decimal)
    if sep in (SPACES, WIDE_SPACES, " "):
        return split_aligned(lines, wide_only=sep == WIDE_SPACES), sep
    rows: list[Row] = []
    # Unlike pandas' parser, this one tells which line a row came from.
    padding = re.compile(rf'(?<=") +(?={re.escape(sep)}|$)')
    source = io.StringIO("\n".join(padding.sub("", line) for line in lines))
    reader = csv.reader(source, delimiter=sep, skipinitialspace=True, strict=True)
    start = 1
    try:
        for cells in reader:
            if cells:
                rows.append(Row(start, [cell.strip() for cell in cells]))
            start = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"line {start}: cannot split {lines[start - 1][:60]!r} ({error}); "
            f"correct its quotes or pass skiprows=[{start - 1}]"
        ) from None
    return rows, sep


def detect_separator(lines: list[str], decimal: str | None) -> str:
    """Prefer the separator that sets numbers free, since commas and spaces also occur inside cells."""
    filled = [line.strip(" ") for line in lines if line.strip() and not line.startswith(("# ", "% "))]
    sample = [
        re.sub(r'"[^"]*"', lambda cell: "0" if is_value(cell[0][1:-1]) else "x", s) for s in filled[:500]
    ]
    splits = {
        sep: [line.split(None if sep == SPACES else sep) for line in sample] for sep in [*"\t;|,", SPACES]
    }
    scores = {
        sep: sum(len(row) > 1 and any(is_number(cell.strip()) for cell in row) for row in rows)
        for sep, rows in splits.items()
    }
    lone_numbers = sum(map(is_number, sample))
    if not (best := max(lone_numbers, *scores.values())):
        return next(
            (sep for sep in "\t;|," if 2 * sum(sep in line for line in sample) > len(sample)), ONE_COLUMN
        )
    fitting = [sep for sep, score in scores.items() if 2 * score > best]
    if fitting[:1] == [","]:
        if decimal == "," and lone_numbers >= scores[","]:
            return ONE_COLUMN
        commas = mode(line.count(",") for line in sample if "," in line)
        alike = [line for line in sample if line.count(",") == commas]
        # A header such as "x,y" shows that commas separate. Without one they may sit inside numbers.
        if not any(re.search(r"(?<!\d),|,(?!\d)", line) for line in alike):
            if SPACES in fitting:
                return SPACES
            if all(map(is_number, alike)):
                if decimal:
                    return ONE_COLUMN
                raise ValueError(
                    f"line {next(n for n, line in enumerate(lines, 1) if alike[0] in line)}: {alike[0]!r} "
                    "may be one number or several; pass decimal=',' or '.' for one, or sep=',' for several"
                )
    return fitting[0] if fitting else ONE_COLUMN


def split_aligned(lines: list[str], wide_only: bool) -> list[Row]:
    """Split at spaces, keeping single ones inside cells where wider gaps mark the columns."""
    lines = [line.expandtabs() for line in lines]
    data = [line for line in lines if any(map(is_number, line.split())) and line[0] not in "#%"] or lines
    phrases = [PHRASE.findall(line) for line in data[-500:]]
    joins_numbers = any(" " in cell and all(map(is_number, cell.split())) for row in phrases for cell in row)
    wide = wide_only or (mode(map(len, phrases)) > 1 and not joins_numbers)
    patterns = [PHRASE] if wide_only else [PHRASE, WORD] if wide else [WORD, PHRASE]
    found = [list(patterns[0].finditer(line)) for line in data[-500:]]
    width = mode(map(len, found))
    columns = zip(*(row for row in found if len(row) == width), strict=True)
    spans = [(min(cell.start() for cell in cells), max(cell.end() for cell in cells)) for cells in columns]
    rows, inside_data = [], False
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        options = [list(pattern.finditer(line)) for pattern in patterns]
        if line[0] in "#%" and not wide_only:
            options.insert(0, list(WORD.finditer(line)))
        matches = next((option for option in options if len(option) == width), list(PHRASE.finditer(line)))
        cells = [match[0].strip('"') for match in matches]
        words = line.split()
        is_data = all(map(is_value, words)) or (inside_data and is_number(words[-1]) and ":" not in line)
        if len(cells) == width and any(map(is_number, cells)):
            inside_data = True
        if len(cells) != width and line[0] not in "#%" and (len(cells) > 1 or is_data):
            # Only its position tells which cell a short line lacks.
            under = [[m[0] for m in matches if m.start() < end and start < m.end()] for start, end in spans]
            if wide and sum(map(len, under)) == len(cells) == sum(map(bool, under)):
                cells = ["".join(cell).strip('"') for cell in under]
            elif is_data:
                raise ValueError(
                    f"line {number}: {line.strip()[:60]!r} does not fit {width} columns; "
                    f"write NA in empty cells, or pass sep= or skiprows=[{number - 1}]"
                )
        rows.append(Row(number, cells))
    return rows
