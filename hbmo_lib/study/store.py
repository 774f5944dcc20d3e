"""The result store of a study: one SQLite file, a row for each finished run (docs/long-runs.md)."""

import json
import math
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .. import __version__
from .plan import NO_RESULT, Plan, Row

APPLICATION_ID, VERSION = 0x48424D4F, 1  # "HBMO"
WAIT_SECONDS = 120  # for another process that is writing
SCHEMA = (
    """CREATE TABLE runs (
        key TEXT NOT NULL, seed INTEGER NOT NULL, run INTEGER, method TEXT, problem TEXT, dim INTEGER,
        max_evals INTEGER, release TEXT, fun REAL, gap REAL, nfev INTEGER, evals_to_target REAL,
        violation REAL, success INTEGER, stop TEXT, error TEXT, x TEXT, curve TEXT, PRIMARY KEY (key, seed))""",
    "CREATE TABLE aliases (alias TEXT PRIMARY KEY, key TEXT NOT NULL)",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {VERSION}",
)


class Store:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self._explained():
            self._db = sqlite3.connect(self.path, timeout=WAIT_SECONDS, isolation_level=None)
            try:
                self._prepare()
            except BaseException:
                self.close()
                raise

    def _prepare(self) -> None:
        with self._db as db:
            db.execute("BEGIN IMMEDIATE")  # two processes may find the file empty at the same moment
            if not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                for statement in SCHEMA:
                    db.execute(statement)
            if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                raise sqlite3.DatabaseError("it is another program's database")
            if (version := db.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
                raise ValueError(
                    f"{self.path} has format version {version}: upgrade hbmo-workbook to read it."
                )
        # A write-ahead log makes a commit some twenty times cheaper. The switch fails if another process
        # holds the file just then, and the store works without it.
        with suppress(sqlite3.OperationalError):
            if self._db.execute("PRAGMA journal_mode = WAL").fetchone()[0] == "wal":
                self._db.execute("PRAGMA synchronous = NORMAL")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise OSError(
                f"Cannot use the store {self.path}: {error}. What it has recorded is safe."
            ) from error
        except sqlite3.DatabaseError as error:
            raise ValueError(
                f"{self.path} is not an HBMO result store ({error}). It is untouched."
            ) from error

    def resolve(self, key: str) -> str:
        found = self._db.execute("SELECT key FROM aliases WHERE alias = ?", (key,)).fetchone()
        return found[0] if found else key

    def alias(self, alias: str, key: str) -> None:
        """Note that `alias` is the plan `key`, after its own runs changed a counter or cache in it."""
        with self._explained():
            self._db.execute("INSERT OR IGNORE INTO aliases VALUES (?, ?)", (alias, key))

    def finished(self, key: str) -> dict[int, Row]:
        """The runs of a plan that ended without an error, by seed."""
        query = f"SELECT seed, {', '.join(NO_RESULT)} FROM runs WHERE key = ? AND error IS NULL"
        with self._explained():
            return {seed: _decode(values) for seed, *values in self._db.execute(query, (key,))}

    def save(self, key: str, plan: Plan, run: int, seed: int, row: Row) -> None:
        record = row | {
            name: json.dumps([value if math.isfinite(value) else None for value in row[name]])
            for name in ("x", "curve")
        }
        record |= {"key": key, "seed": seed, "run": run, "method": plan.label, "problem": plan.problem.name}
        record |= {"dim": plan.problem.dim, "max_evals": plan.max_evals, "release": __version__}
        # Only a failure is ever overwritten: another process may have finished this run meanwhile.
        updates = ", ".join(f"{name} = excluded.{name}" for name in record)
        with self._explained():
            self._db.execute(
                f"INSERT INTO runs ({', '.join(record)}) VALUES ({', '.join('?' * len(record))}) "
                f"ON CONFLICT (key, seed) DO UPDATE SET {updates} WHERE runs.error IS NOT NULL",
                list(record.values()),
            )

    def close(self) -> None:
        self._db.close()


def _decode(values: list[object]) -> Row:
    row: Row = {
        name: NO_RESULT[name] if value is None else value
        for name, value in zip(NO_RESULT, values, strict=True)
    }
    for name in ("x", "curve"):
        row[name] = tuple(math.nan if value is None else value for value in json.loads(row[name]))
    return row | {"success": bool(row["success"])}
