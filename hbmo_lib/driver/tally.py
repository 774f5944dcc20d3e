"""The running account of a run: its counts, its best point and its history."""

import math
from array import array

import numpy as np

from ..algorithms.bees import Array
from ..algorithms.task import Outcome
from .constraints import feasible_first, violation

HISTORY = np.dtype([("nfev", np.int64), ("fun", float), ("violation", float)])


class Tally:
    def __init__(self, dim: int, maximize: bool) -> None:
        self.sign = -1.0 if maximize else 1.0
        self.nfev = self.nfail = 0
        self.x, self.fun, self.violation, self.cost = (
            np.full(dim, np.nan),
            self.sign * math.inf,
            0.0,
            math.inf,
        )
        self._improvements = array("d")

    def add(self, points: Array, values: Array, excess: Array | None) -> Outcome:
        """Count evaluations, in order, and return their outcome."""
        costs = signed = self.sign * values
        finite = np.isfinite(costs)
        if failed := len(costs) - int(np.count_nonzero(finite)):
            costs[~finite] = np.inf
        violations = None
        if excess is not None:
            violations = violation(excess)
            costs = feasible_first(costs, violations)
        if not self.nfev:
            self.x = points[0].copy()
        improvements: list[float] = []
        best, lowest = None, self.cost
        for row, cost in enumerate(costs.tolist()):
            if cost < lowest:
                best, lowest = row, cost
                improvements += (
                    self.nfev + row + 1,
                    float(values[row]),
                    0.0 if violations is None else float(violations[row]),
                )
        if best is not None:  # in one statement, so that Ctrl-C cannot part the point from its value
            fun, excess_sum = improvements[-2:]
            self.x, self.cost, self.fun, self.violation = points[best].copy(), lowest, fun, excess_sum
            self._improvements.extend(improvements)
        self.nfev += len(costs)
        self.nfail += failed
        return Outcome(costs, signed, excess)

    def history(self) -> Array:
        rows = np.array(self._improvements).reshape(-1, 3)
        if len(rows) and rows[-1, 0] < self.nfev:
            rows = np.vstack((rows, (self.nfev, self.fun, self.violation)))
        history = np.empty(len(rows), HISTORY)
        history["nfev"], history["fun"], history["violation"] = rows.T
        return history
