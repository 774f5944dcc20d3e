"""Calling the objective: here or in other processes, a point or a batch at a time."""

import pickle
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..algorithms.bees import Array
from ..algorithms.checks import check_number
from .values import as_number, as_numbers

IDLE_SECONDS = 300  # after which a process leaves, so that none outlives a killed parent for long


class Outcome(NamedTuple):
    """The values of some rows of a batch, or the error that they raised."""

    rows: Sequence[int]
    values: Array
    error: Exception | None = None
    residuals: Array | None = None


@dataclass
class Objective:
    fun: Callable[..., Any]
    args: tuple[Any, ...]
    vectorized: bool
    skip_errors: bool
    has_residuals: bool

    def _outcome(self, first: int, values: Any) -> Outcome:
        rows = range(first, first + len(values))
        values = np.ascontiguousarray(values)  # the layout in memory sways rounding
        return (
            Outcome(rows, values[:, 0], None, values[:, 1:]) if self.has_residuals else Outcome(rows, values)
        )

    def evaluate(self, points: Array, first: int = 0, *, report_each: bool = False) -> Iterator[Outcome]:
        """Evaluate `points`, which are rows `first` and on of their batch."""
        if self.vectorized:
            yield from self._together(points, first)
            return
        fun, args = self.fun, self.args
        values: list[float] = []  # finished and not yet reported
        for row, point in enumerate(points, first):
            try:
                value = fun(point, *args)
            except BaseException as error:
                if values:
                    yield self._outcome(row - len(values), values)
                    values = []
                if not isinstance(error, Exception):
                    raise
                yield Outcome(range(row, row + 1), np.array([np.nan]), error)
                continue
            values.append(value if isinstance(value, float) or self.has_residuals else as_number(value))
            if report_each or row == first + len(points) - 1:
                yield self._outcome(row + 1 - len(values), values)
                values = []

    def _together(self, points: Array, first: int) -> Iterator[Outcome]:
        rows = range(first, first + len(points))
        try:
            values = self.fun(points.copy() if self.skip_errors else points, *self.args)
        except Exception as error:
            if not self.skip_errors or len(points) == 1:
                yield Outcome(rows, np.full(len(rows), np.nan), error)
                return
            for row, point in zip(rows, points, strict=True):  # one bad point must not spoil the others
                yield from self._together(point[None], row)
        else:
            yield self._outcome(first, values if self.has_residuals else as_numbers(values, len(rows)))


def count_jobs(n_jobs: Any) -> int:
    """The number of processes that `n_jobs` asks for: -1 is one a core."""
    if n_jobs == -1:
        from joblib import cpu_count

        return cpu_count()
    return check_number("n_jobs (or -1 for all cores)", n_jobs, 1, 1024, whole=True)


class Pool:
    """Processes that each hold a copy of the objective.

    joblib's own executor is used directly: `joblib.Parallel` polls for results, which costs too much
    when a batch takes a fraction of a second.
    """

    def __init__(self, objective: Objective, jobs: int) -> None:
        import cloudpickle
        from joblib.externals.loky import ProcessPoolExecutor

        try:
            packed = cloudpickle.dumps(objective)
        except Exception as error:
            raise TypeError(
                f"The objective cannot be sent to other processes ({error}). Use n_jobs=1."
            ) from error
        self._executor = ProcessPoolExecutor(
            jobs, timeout=IDLE_SECONDS, initializer=_install, initargs=(packed,)
        )
        self._jobs, self._objective = jobs, objective

    def evaluate(self, points: Array, *, report_each: bool = True) -> Iterator[Outcome]:
        """Outcomes in the order in which they finish. An error that ends the run comes last."""
        size = -(-len(points) // self._jobs) if self._objective.vectorized else 1
        futures = [self._executor.submit(_work, points[i : i + size], i) for i in range(0, len(points), size)]
        fatal = []
        for future in as_completed(futures):
            for outcome in () if future.cancelled() else future.result():
                if outcome.error is None or self._objective.skip_errors:
                    yield outcome
                    continue
                fatal.append(outcome)
                for waiting in futures:  # those under way still finish, and are recorded
                    waiting.cancel()
        yield from sorted(fatal, key=lambda outcome: outcome.rows[0])[:1]

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


_installed: list[Objective] = []


def _install(packed: bytes) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    _installed.append(pickle.loads(packed))


def _work(points: Array, first: int) -> list[Outcome]:
    return [
        each._replace(error=each.error and _portable(each.error))
        for each in _installed[0].evaluate(points, first)
    ]


def _portable(error: Exception) -> Exception:
    """`error`, fit to cross to the parent: with its traceback as a note, and replaced if it cannot travel."""
    import traceback

    import cloudpickle

    trace = "In the other process:\n" + "".join(traceback.format_tb(error.__traceback__))
    try:
        pickle.loads(cloudpickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(trace)
    return error
