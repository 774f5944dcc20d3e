"""Constraints in SciPy's forms, reduced to one vector of excesses: a point is feasible where all are <= 0."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..algorithms.bees import Array

INFEASIBLE = 1e150  # costs above this one rank infeasible points
WORST_EXCESS = 1e100  # stands for a constraint that is NaN or infinite


class Limit(NamedTuple):
    """low <= fun(x) <= high"""

    fun: Callable[[Array], Any]
    low: Array
    high: Array
    matrix: Array | None = None


class Constraints:
    def __init__(self, constraints: Any, dim: int, equality_tol: float) -> None:
        if not isinstance(constraints, list | tuple | set):
            constraints = () if constraints is None else [constraints]
        self.limits = [_parse(number, each, dim) for number, each in enumerate(constraints)]
        self.equality_tol = equality_tol
        self.has_equality = any((limit.low == limit.high).any() for limit in self.limits)
        self._sides: dict[tuple[int, int], tuple[Array, Array, Array]] = {}

    def excess(self, point: Array) -> Array:
        """By how much `point` passes each finite limit."""
        parts = []
        for number, limit in enumerate(self.limits):
            returned = limit.fun(point.copy())
            values = np.asarray(returned).ravel()
            if values.dtype.kind not in "fiub" or len(limit.low) not in (1, len(values)):
                raise ValueError(
                    f"Constraint {number} must return numbers that match its {len(limit.low)} limit(s), "
                    f"but returned {returned!r}."
                )
            if (key := (number, len(values))) not in self._sides:
                self._sides[key] = self._one_sided(limit, len(values))
            index, signs, ends = self._sides[key]
            parts.append(signs * values[index] - ends)
        return np.fmax(np.fmin(np.concatenate(parts), WORST_EXCESS), -WORST_EXCESS)

    def _one_sided(self, limit: Limit, count: int) -> tuple[Array, Array, Array]:
        """The limit as rows of sign * value[index] <= end."""
        low, high = np.broadcast_to(limit.low, count), np.broadcast_to(limit.high, count)
        ends = np.concatenate((-low, high)) + np.tile(self.equality_tol * (low == high), 2)
        (finite,) = (ends < np.inf).nonzero()
        return finite % max(count, 1), np.where(finite < count, -1.0, 1.0), ends[finite]


def violation(excess: Array) -> Array:
    """The sum of what is in excess, for each row."""
    return np.maximum(excess, 0).sum(axis=-1)


def feasible_first(costs: Array, violations: Array) -> Array:
    """One value to rank by: feasible points by cost, then the others by violation, then failures."""
    penalised = INFEASIBLE * np.maximum(violations * 1e40, 2)
    ranked = np.where(violations > 0, penalised, np.minimum(costs, INFEASIBLE))
    return np.where(costs < np.inf, ranked, np.inf)


def _parse(number: int, constraint: Any, dim: int) -> Limit:
    if isinstance(constraint, dict) and constraint.get("type") in ("eq", "ineq") and "fun" in constraint:
        high = 0.0 if constraint["type"] == "eq" else np.inf
        extra = constraint.get("args", ())
        return Limit(lambda x: constraint["fun"](x, *extra), np.zeros(1), np.array([high]))
    if not (hasattr(constraint, "lb") and hasattr(constraint, "ub")):
        raise TypeError(
            f"Constraint {number} must be SciPy's NonlinearConstraint, LinearConstraint or Bounds, or a dict "
            f"with a 'fun' and a 'type' of 'eq' or 'ineq', not {constraint!r}."
        )
    lows, highs = (np.array(end, float).ravel() for end in np.broadcast_arrays(constraint.lb, constraint.ub))
    if not (lows <= highs).all():
        raise ValueError(f"The limits of constraint {number} are reversed or NaN: {lows}, {highs}.")
    if hasattr(constraint, "A"):
        matrix = np.atleast_2d(constraint.A.toarray() if hasattr(constraint.A, "toarray") else constraint.A)
        if matrix.shape[1] != dim:
            raise ValueError(f"Constraint {number} has {matrix.shape[1]} columns for {dim} variables.")
        return Limit(matrix.dot, lows, highs, matrix)
    return Limit(getattr(constraint, "fun", np.asarray), lows, highs)
