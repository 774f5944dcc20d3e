"""From a file's bytes to its lines."""

import codecs
import re
from collections.abc import Iterable

from charset_normalizer import from_bytes

from .cells import ODD_SPACES, Doubt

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
PADDING = re.compile(
    r"(?<![^\n])\0++|(?<!\0)\0++(?![^\n\t;,])"
)  # as instruments fill a field of fixed length


def decode(data: bytes, encoding: str | None) -> tuple[list[str], bool]:
    """The lines, and whether Windows-1252 was merely a guess."""
    marked = next((name for name, marks in BYTE_ORDER_MARKS.items() if data.startswith(marks)), None)
    encoding, is_guess = marked or encoding, False
    if not encoding and abs(odd := data[1:9999:2].count(0) - data[:9999:2].count(0)) > len(data[:9999]) / 4:
        encoding = "utf-16-le" if odd > 0 else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"unknown encoding={encoding!r}; pass one such as 'cp1252'") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(_not_in(encoding, data, data.count(b"\n", 0, error.start))) from None
        text, is_guess = data.decode("cp1252", errors="replace"), True
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if "\0" in text and ("\0" in (text := PADDING.sub("", text)) or re.search("[\1-\10]", text)):
        raise ValueError("this is not text; save it as CSV or xlsx, or pass encoding=")
    for odd_space, plain in ODD_SPACES.items():  # far quicker than translate
        text = text.replace(chr(odd_space), chr(plain) if plain else "")
    return text.split("\n"), is_guess


def check_guess(data: bytes, lines: list[str], kept: Iterable[int]) -> None:
    """The code page matters only for the lines that end up in the table."""
    for number in kept:
        if not (line := lines[number - 1]).isascii() and not SURELY_WESTERN.sub("", line).isascii():
            guess = from_bytes(data[:100_000]).best()
            likeliest = "cp1252" if "\ufffd" not in "".join(lines) or not guess else guess.encoding
            hint = f" (a detector suggests {guess.encoding!r})" if guess else ""
            raise Doubt(_not_in("UTF-8", data, number - 1) + hint, encoding=likeliest)


def _not_in(encoding: str, data: bytes, index: int) -> str:
    return (
        f"line {index + 1}: {data.splitlines()[index][:60]!r} is not {encoding}; pass "
        "encoding='cp1252' (Western), 'cp1250' (Central European), 'cp1251' (Cyrillic) or another"
    )
