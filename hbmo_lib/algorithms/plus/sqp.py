"""The quasi-Newton worker under constraints: sequential quadratic programming on finite differences."""

import numpy as np

from ..bees import Array
from ..task import Search
from .hive import Hive

MOST_VARIABLES = 200  # each step solves a dense quadratic programme, at cubic cost
PROBE = 1e-7
MARGIN = 1e-11  # each step aims this far inside the constraints, so that rounding leaves it feasible


def descend_constrained(hive: Hive, x: Array, scale: Array) -> Search[None]:
    """Follow the constraints downhill from `x`, feasible or not. Variables whose scale is zero stay."""
    task, (axes,) = hive.task, scale.nonzero()
    count, scale = len(axes), scale[axes]

    def measure(moves: Array) -> Search[Array | None]:
        """A row for each move from x: the objective, then the excess over each constraint."""
        points = x[None].repeat(len(moves), axis=0)
        points[:, axes] += moves * scale
        _, values, excess, _ = yield from hive.measure(task.clip(points))
        return np.column_stack((values, excess)) if excess is not None and values.max() < np.inf else None

    if (here := (yield from measure(np.zeros((1, count))))) is None:
        return
    hessian, penalties, units, last = np.eye(count), 0.0, None, None
    for _ in range(100 + 5 * count):
        probes = np.where(x[axes] + PROBE * scale > task.high[axes], -PROBE, PROBE)
        if (around := (yield from measure(np.diag(probes)))) is None:
            return
        if units is None:  # the objective and each constraint get a slope of 1, whatever their own units
            units = np.abs(around - here).max(axis=0) / PROBE
            units = np.where(units > 0, units, np.maximum(np.abs(here[0]), 1e-300))
        slopes, values = (around - here) / units / probes[:, None], here[0] / units
        if last is not None:
            step, old_slopes, weights = last
            hessian = _damped_bfgs(hessian, step, (slopes - old_slopes) @ weights)
        room = np.concatenate((task.high[axes] - x[axes], x[axes] - task.low[axes])) / np.tile(scale, 2)
        if (solution := _quadratic_step(hessian, slopes, values[1:], room)) is None:
            return
        step, multipliers = solution
        penalties = np.maximum(1.5 * multipliers + 1e-6, (penalties + multipliers) / 2)
        merit = values[0] + penalties @ np.maximum(values[1:], 0)
        for _ in range(10):
            there = yield from measure(step[None])
            if (
                there is not None
                and there[0, 0] / units[0] + penalties @ np.maximum(there[0] / units, 0)[1:] < merit
            ):
                break
            step = step / 3
        else:
            return
        x = x.copy()
        x[axes] += step * scale
        x, here, last = task.clip(x), there, (step, slopes, np.append(1.0, multipliers))
        if np.abs(step).max() < 1e-10 and here[0, 1:].max(initial=0) <= 0:
            return


def _damped_bfgs(hessian: Array, step: Array, change: Array) -> Array:
    pushed = hessian @ step
    expected, seen = step @ pushed, step @ change
    if seen < 0.2 * expected:  # Powell's damping keeps the matrix positive definite
        change = pushed + 0.8 * expected / (expected - seen) * (change - pushed)
    return hessian + np.outer(change, change) / (step @ change) - np.outer(pushed, pushed) / expected


def _quadratic_step(hessian: Array, slopes: Array, excess: Array, room: Array) -> tuple[Array, Array] | None:
    """The best step for the quadratic model within the linearised constraints, and their multipliers.

    A change of variables makes this a least-distance problem, whose dual is non-negative least squares.
    """
    from scipy.optimize import nnls

    count = len(hessian)
    normals = np.vstack((slopes[:, 1:].T, np.eye(count), -np.eye(count)))
    try:
        root = np.linalg.inv(np.linalg.cholesky(hessian)).T
        newton = -root @ (root.T @ slopes[:, 0])
        size = max(float(np.linalg.norm(root.T @ slopes[:, 0])), 1.0)
        for mended in (1.0, 0.5, 0.1, 0.0):  # the share of the violation to remove; all may be impossible
            limits = np.concatenate((-np.minimum(excess + MARGIN, mended * (excess + MARGIN)), room))
            system = np.vstack((-(normals @ root).T, (normals @ newton - limits) / size))
            dual, distance = nnls(system, np.eye(count + 1)[-1], maxiter=10 * len(normals))
            if distance > 1e-6:
                multipliers = dual * size / distance**2
                return newton - root @ (root.T @ (normals.T @ multipliers)), multipliers[: len(excess)]
    except (np.linalg.LinAlgError, ValueError, RuntimeError):  # the model has broken down; start afresh
        pass
    return None
