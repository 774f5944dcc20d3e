"""The ask/tell engine that every interface runs on."""

import copy
import math
import os
import secrets
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..algorithms.bees import Array
from ..algorithms.checks import check_choice, check_number
from ..algorithms.ga import GA
from ..algorithms.hbmo import HBMO
from ..algorithms.method import Method
from ..algorithms.plus import HBMOPlus
from .constraints import Constraints
from .evaluation import Outcome
from .fingerprint_v1 import fingerprint_v1 as fingerprint
from .journal import Journal, Record, as_arrays, stack
from .result import STOP_REASONS, Result
from .searches import only_point, tightening, with_first_known
from .space import Space
from .tally import Tally
from .values import as_numbers

METHODS: dict[str, type[Method]] = {each.name: each for each in (HBMOPlus, HBMO, GA)}
EVALS_PER_VARIABLE = 1000


def as_method(method: str | Method) -> Method:
    if isinstance(method, type) and issubclass(method, Method):
        return method()
    return method if isinstance(method, Method) else METHODS[check_choice("method", method, METHODS)]()


def budget_for(dim: int, max_evals: int | None) -> int:
    if max_evals is None:
        return EVALS_PER_VARIABLE * max(dim, 2)
    return check_number("max_evals", max_evals, 1, whole=True)


class Optimizer:
    """A run that you drive: `ask` for candidates, evaluate them your way, and `tell` their values.

    The arguments mean what they mean in `minimize`, and `result` equals what `minimize` returns.
    """

    _stop: str  # a key of STOP_REASONS
    _points: Array  # the batch that the method waits for
    _told: dict[int, Record]  # its rows that have a value
    _asked: Sequence[int] | None  # its rows that the last `ask` handed out

    def __init__(
        self,
        bounds: Any,
        method: str | Method = "hbmo-plus",
        *,
        max_evals: int | None = None,
        seed: int | None = None,
        x0: Any = None,
        target: float | None = None,
        max_time: float | None = None,
        maximize: bool = False,
        constraints: Any = (),
        equality_tol: float = 1e-4,
        integrality: Any = None,
        callback: Callable[[Result], Any] | None = None,
        journal: str | os.PathLike[str] | None = None,
        _args: tuple[Any, ...] = (),
        _has_residuals: bool = False,
    ) -> None:
        self._method, self._space = as_method(method), Space(bounds, integrality)
        dim = self._space.dim
        self._method.check_size(dim)
        self.max_evals = budget_for(dim, max_evals)
        self._start, self._maximize, self._callback = self._space.start_rows(x0), bool(maximize), callback
        self._target = None if target is None else check_number("target", target)
        seconds = math.inf if max_time in (None, math.inf) else check_number("max_time", max_time, 0)
        self._deadline = time.monotonic() + seconds
        self._constraints = Constraints(constraints, dim, check_number("equality_tol", equality_tol, 0))
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function, not {callback!r}.")

        self._journal = None if journal is None else Journal(journal)
        if seed is None:
            recorded = self._journal.settings if self._journal else None
            seed = recorded["seed"] if recorded else secrets.randbits(32)
        self._seed: int = check_number("seed", seed, 0, whole=True)
        if self._journal:
            self._journal.open(self._settings(_args))
        self._has_residuals = _has_residuals
        self._needs_records = bool(self._journal or self._constraints.limits)
        self._begin(self._journal.legs if self._journal else [{}])

    @property
    def done(self) -> bool:
        return self._stop != "running"

    def ask(self) -> Array:
        """The candidates that await a value, one a row."""
        if self._stop != "running":
            raise RuntimeError(f"The run is over. {STOP_REASONS[self._stop]} Check `done` before asking.")
        self._asked = range(len(self._points))
        if not self._told:
            return self._points.copy()
        self._asked = [row for row in self._asked if row not in self._told]
        return self._points[self._asked]

    def tell(self, values: Any, rows: Sequence[int] | None = None) -> None:
        """Give the values of the last `ask`, in its order; NaN marks a failed evaluation.

        To give some as they finish, name their `rows` in the array that `ask` returned.
        """
        if self._asked is None:
            raise RuntimeError("No candidates await a value: call ask() before tell().")
        last = len(self._asked) - 1
        if rows is None:
            rows = range(last + 1)
        else:
            rows = [check_number("A row", row, 0, last, whole=True) for row in rows]
        if len({self._asked[row] for row in rows}.difference(self._told)) < len(rows):
            raise ValueError("A candidate can be told only once; ask() gives those that are left.")
        self._accept(Outcome(rows, as_numbers(values, len(rows))), skip_errors=False)

    @property
    def result(self) -> Result:
        """The result so far; final once `done`."""
        tally = self._tally
        # Evaluations of an unfinished batch count too, as does whatever a journal holds beyond this run.
        pending = [
            *(self._told[row] for row in sorted(self._told)),
            *(self._replay.values() if self.done else ()),
        ]
        if pending:
            tally = copy.deepcopy(tally)
            tally.add(*as_arrays(pending))
        fault = ""
        if tally.cost == math.inf:
            fault = " No evaluation gave a finite value: all were NaN, inf or errors."
        elif tally.violation:
            fault = " No feasible point was found; this one violates the constraints least."
        elif self._target is not None and not self._reached(tally):
            fault = " The target was not reached."
        task = self._task
        return Result(
            x=tally.x.copy(),
            fun=tally.fun,
            nfev=tally.nfev,
            nit=task.iterations,
            success=not fault and self._stop not in ("running", "interrupted", "error"),
            message=STOP_REASONS[self._stop] + fault,
            stop=self._stop,
            seed=self._seed,
            method=self._method.name,
            nfail=tally.nfail,
            violation=tally.violation,
            history=tally.history(),
            wheel={name: total / task.iterations for name, total in task.wheel_total.items()},
            colony=task.colony and task.colony.completed(task, tally.sign),
        )

    def _settings(self, args: tuple[Any, ...]) -> dict[str, Any]:
        """What a journal must share with this run. Defaults are left out: a later release may change them."""
        space, limits = self._space, self._constraints.limits
        data = [each for each in args if isinstance(each, int | float | str) or hasattr(each, "__array__")]
        return {
            "bounds": np.column_stack((space.low, space.high)).tolist(),
            "method": repr(self._method),
            "max_evals": self.max_evals,
            "seed": self._seed,
            "maximize": self._maximize,
            "integrality": np.flatnonzero(space.whole).tolist(),
            "x0": fingerprint(self._start),
            "args": fingerprint(data),
            "constraints": fingerprint([limit[1:] for limit in limits]),
            "equality_tol": self._constraints.equality_tol,
        }

    def _begin(self, legs: list[dict[int, Record]]) -> None:
        """Start the search and replay the last leg. Earlier legs count as spent, and give it their best."""
        self._legs, self._replay = legs, dict(legs[-1])
        self._tally = tally = Tally(self._space.dim, self._maximize)
        self._told, self._asked = {}, None
        self._stop, start = "running", self._start
        if inherited := [record for leg in legs[:-1] for _, record in sorted(leg.items())]:
            tally.add(*as_arrays(inherited))
            start = tally.x[None]
        rng = np.random.default_rng([self._seed, len(legs) - 1] if inherited else self._seed)
        budget = self.max_evals - tally.nfev
        self._task = self._space.task(start, budget, rng)
        self._task.constrained, self._task.has_residuals = bool(self._constraints.limits), self._has_residuals
        if not self._task.dim:
            self._search = only_point()
        elif self._constraints.has_equality and not self._method.follows_constraints:
            self._search = tightening(self._method, self._task)
        else:
            self._search = self._method.search(self._task)
        if inherited:
            self._search = with_first_known(self._search, tally.cost)
        if budget <= 0 or self._reached(tally):
            self._stop = "target" if self._reached(tally) else "max_evals"
        else:
            self._advance(None)
        while self._replay and not self.done:
            first = self._task.spent
            for row, point in enumerate(self._points.tolist()):
                if record := self._replay.pop(first + row, None):
                    self._told[row] = record
                    if record.x != point:
                        return self._begin_new_leg()
            if len(self._told) < len(self._points):
                return self._begin_new_leg() if self._replay else None
            self._close_told()

    def _begin_new_leg(self) -> None:
        warnings.warn(
            "The journal was written by a search that differs from this one (another release or machine). "
            "Its evaluations count as spent, and the run goes on from their best point.",
            stacklevel=2,
        )
        self._begin([*self._legs, {}])

    def _accept(self, outcome: Outcome, skip_errors: bool) -> None:
        """Take values for rows of the last `ask`."""
        rows, values, error, residuals = outcome
        assert self._asked is not None
        if rows == range(len(self._points)) and not (error or self._needs_records):
            self._close_batch(values, None, residuals)
        else:
            places = [self._asked[row] for row in rows]
            if error and not skip_errors:
                raise _located(error, "objective", self._points[places])
            for index, (place, value) in enumerate(zip(places, values.tolist(), strict=True)):
                record = self._record(place, value, error, skip_errors)
                if residuals is not None and math.isfinite(value):
                    record = record._replace(residuals=residuals[index].tolist())
                if self._journal:
                    self._journal.append(record)
                self._told[place] = record
            if len(self._told) == len(self._points):
                self._close_told()
        if self._stop == "running" and time.monotonic() >= self._deadline:
            self._stop = "max_time"

    def _record(self, place: int, value: float, error: Exception | None, skip_errors: bool) -> Record:
        point, excess = self._points[place], None
        if self._constraints.limits and math.isfinite(value):
            try:
                excess = self._constraints.excess(point).tolist()
            except Exception as raised:
                if not skip_errors:
                    _located(raised, "constraints", point[None])
                    raise
                value, error = math.nan, raised
        text = f"{type(error).__name__}: {error}" if error else None
        return Record(len(self._legs) - 1, self._task.spent + place, point.tolist(), value, excess, text)

    def _close_told(self) -> None:
        records = [self._told[row] for row in range(len(self._points))]
        self._close_batch(*as_arrays(records)[1:], stack([record.residuals for record in records]))

    def _close_batch(self, values: Array, excess: Array | None, residuals: Array | None) -> None:
        task, tally = self._task, self._tally
        self._told, self._asked = {}, None
        outcome = tally.add(self._points, values, excess)._replace(residuals=residuals)
        task.spent += len(values)
        iterations = task.iterations
        if len(values) == self._wanted:
            self._advance(outcome)
        if self._reached(tally):
            self._stop = "target"
        elif task.spent == task.budget and self._stop == "running":
            self._stop = "max_evals"
        if self._callback and task.iterations > iterations:
            try:
                wants_stop = self._callback(self.result)
            except StopIteration:
                wants_stop = True
            if isinstance(wants_stop, bool | np.bool_) and wants_stop and not self.done:
                self._stop = "callback"

    def _advance(self, outcome: Any) -> None:
        """Send `outcome` to the method and take its next candidates, cut to what the budget allows."""
        try:
            with np.errstate(all="ignore"):  # methods meet inf and huge values as a matter of course
                genes = self._search.send(outcome)
        except StopIteration as end:
            self._stop = end.value
        except BaseException:
            self._stop = "error"  # a generator that raised cannot go on
            raise
        else:
            self._wanted = len(genes)
            self._points = self._space.settle(
                self._task.complete(genes[: self._task.budget - self._task.spent])
            )

    def _reached(self, tally: Tally) -> bool:
        return self._target is not None and not tally.violation and tally.cost <= tally.sign * self._target


def _located(error: Exception, source: str, points: Array) -> Exception:
    where = f"at x = {points[0].tolist()}" if len(points) == 1 else f"on this batch of points:\n{points}"
    error.add_note(f'Raised by the {source} {where}. With on_error="skip" the run goes on.')
    return error
