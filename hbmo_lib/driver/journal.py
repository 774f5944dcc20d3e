"""The journal of a run: JSON Lines, a header and then one evaluation a line (docs/long-runs.md)."""

import json
import math
import os
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..algorithms.bees import Array
from .constraints import violation

if TYPE_CHECKING:
    import pandas as pd

FORMAT, VERSION = "hbmo-journal", 1
SYNC_SECONDS = 1.0  # a killed process loses nothing; this bounds what a power cut can lose


class Record(NamedTuple):
    leg: int  # 0, plus 1 for each time that a differing search took over
    number: int  # place among the leg's evaluations
    x: list[float]
    fun: float
    excess: list[float] | None = None
    error: str | None = None
    residuals: list[float] | None = None


class Journal:
    """Reads what a file holds and appends to it. No handle stays open, so there is nothing to close."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()  # an objective may change the working folder
        self.settings: dict[str, Any] | None = None
        self.legs: list[dict[int, Record]] = [{}]
        self._whole_bytes, self._synced = 0, time.monotonic()
        if self.path.exists():
            self._read()

    def _read(self) -> None:
        with self.path.open("rb") as file:
            first = file.readline()
            opening = json.dumps({"format": FORMAT})[:-1].encode()
            if not first.endswith(b"\n") and first[: len(opening)] == opening[: len(first)]:
                return  # empty, or torn within the header
            try:
                header = json.loads(first)
                version, self.settings = header["format"] == FORMAT and header["version"], header["settings"]
            except (ValueError, KeyError, TypeError):
                version = None
            if not version:
                raise ValueError(f"{self.path} is not an HBMO journal. It is untouched; choose another path.")
            if version > VERSION:
                raise ValueError(
                    f"{self.path} has format version {version}: upgrade hbmo-workbook to read it."
                )
            self._whole_bytes = file.tell()
            for line_number, line in enumerate(file, start=2):
                try:
                    record = Record(**json.loads(line))
                except (ValueError, TypeError):
                    if file.read().strip():
                        raise ValueError(f"Line {line_number} of {self.path} is damaged.") from None
                    return
                if not line.endswith(b"\n"):
                    return
                self.legs += [{} for _ in range(record.leg + 1 - len(self.legs))]
                self.legs[record.leg].setdefault(record.number, record._replace(fun=float(record.fun)))
                self._whole_bytes += len(line)

    def open(self, settings: dict[str, Any]) -> None:
        """Start a new journal, or check that this one belongs to a run with `settings`."""
        settings = json.loads(json.dumps(settings))
        for name, recorded in (self.settings or {}).items():
            if name in settings and settings[name] != recorded:
                raise ValueError(
                    f"The journal {self.path} belongs to another run: "
                    f"{_difference(name, recorded, settings[name])}. It is untouched; choose another path."
                )
        self.path.parent.mkdir(parents=True, exist_ok=True)
        if self.path.exists() and self.path.stat().st_size > self._whole_bytes:
            os.truncate(self.path, self._whole_bytes)  # drops a torn last record
        if self.settings is None:
            self._write({"format": FORMAT, "version": VERSION, "settings": settings})

    def append(self, record: Record) -> None:
        line = {name: value for name, value in record._asdict().items() if value is not None}
        # JSON has no NaN or infinity, so these are written as text.
        self._write(line if math.isfinite(record.fun) else line | {"fun": str(record.fun)})

    def _write(self, line: dict[str, Any]) -> None:
        data = (json.dumps(line) + "\n").encode()
        with self.path.open("ab", buffering=0) as file:
            start = file.tell()
            try:
                while data:
                    data = data[file.write(data) :]
            except OSError as error:  # a full disk: leave no half line for the next record to follow
                file.truncate(start)
                error.add_note(f"Could not write to the journal {self.path}; its earlier records are whole.")
                raise
            if time.monotonic() - self._synced > SYNC_SECONDS:
                os.fsync(file.fileno())
                self._synced = time.monotonic()


def as_arrays(records: list[Record]) -> tuple[Array, Array, Array | None]:
    """Points, values and constraint excesses of `records`."""
    points, values = np.array([record.x for record in records]), np.array([record.fun for record in records])
    return points, values, stack([record.excess for record in records])


def stack(vectors: list[list[float] | None]) -> Array | None:
    """Excesses or residuals as rows. A failed evaluation has none; zeros will do, as it ranks last anyway."""
    sizes = {len(vector) for vector in vectors if vector is not None}
    if len(sizes) > 1:
        raise ValueError(f"The constraints returned a varying number of values: {sorted(sizes)}.")
    return np.array([vector or [0.0] * max(sizes) for vector in vectors]) if sizes else None


def _difference(name: str, recorded: Any, asked: Any) -> str:
    if name == "bounds" and len(recorded) != len(asked):
        return f"it has bounds for {len(recorded)} variables, this call for {len(asked)}"
    if name == "bounds":
        index = next(i for i, pair in enumerate(recorded) if pair != asked[i])
        name, recorded, asked = f"bounds of variable {index}", recorded[index], asked[index]
    if name in ("x0", "args", "constraints"):  # stored as digests
        return f"its {name} differ from this call's"
    return f"it has {name} = {recorded}, this call has {asked}"


def read_journal(path: str | os.PathLike[str]) -> "pd.DataFrame":
    """A journal as a table, one row an evaluation: fun, violation, error, and the variables x0, x1, ..."""
    import pandas as pd

    journal = Journal(path)
    if not journal.path.exists():
        raise FileNotFoundError(f"There is no journal at {journal.path}.")
    rows = [
        {"fun": record.fun, "violation": float(violation(np.array(record.excess or [0.0])))}
        | {"error": record.error}
        | {f"x{index}": value for index, value in enumerate(record.x)}
        for leg in journal.legs
        for _, record in sorted(leg.items())
    ]
    table = pd.DataFrame(rows, columns=None if rows else ["fun", "violation", "error"])
    return table.set_axis(pd.RangeIndex(1, len(rows) + 1, name="evaluation"))
