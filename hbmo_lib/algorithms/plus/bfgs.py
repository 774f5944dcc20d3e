"""The quasi-Newton worker's usual descent: BFGS inside the box, on finite differences."""

import math

import numpy as np

from ..bees import Array
from ..task import Search
from .hive import Hive

PROBE = 3e-9  # finite-difference step, as a share of a variable's scale
VALLEY_UP_TO = 100  # variables; finding the valley takes cubic time
MOST_PROBES = 200  # in one batch, which keeps memory small in high dimensions


def slopes(hive: Hive, x: Array, f: float, scale: Array, central: bool) -> Search[Array]:
    """The change of f over one PROBE along each scaled axis. Zero where the scale is zero."""
    task = hive.task
    (axes,) = scale.nonzero()
    size = np.maximum(PROBE * scale[axes], 1e-14 * np.abs(x[axes]))
    ahead = np.where(x[axes] + size > task.high[axes], -size, size)
    steps, columns = (np.concatenate((ahead, -ahead)), np.tile(axes, 2)) if central else (ahead, axes)
    places = np.minimum(np.maximum(x[columns] + steps, task.low[columns]), task.high[columns])
    rises = np.empty(len(steps))
    for first in range(0, len(steps), MOST_PROBES):
        part = slice(first, first + MOST_PROBES)
        probes = x[None].repeat(len(places[part]), axis=0)
        probes[np.arange(len(probes)), columns[part]] = places[part]
        rises[part] = (yield from hive.evaluate(probes)) - f
    usable = np.isfinite(rises)
    rises, runs = np.where(usable, rises, 0), usable * (places - x[columns])
    if central:
        rises, runs = rises[: len(axes)] - rises[len(axes) :], runs[: len(axes)] - runs[len(axes) :]
    result = np.zeros(len(x))
    result[axes] = np.where(runs != 0, rises * (PROBE * scale[axes] / runs), 0)
    return result


def valley_slopes(
    hive: Hive, x: Array, f: float, scale: Array, central: bool, inverse: Array | None
) -> Search[Array]:
    """`slopes`, but probed along and across the valley, so that its steep walls do not blur its gentle floor."""
    if inverse is not None and len(x) <= VALLEY_UP_TO and scale.all() and math.isfinite(inverse.sum()):
        axes = np.linalg.eigh(inverse)[1]
        moves = PROBE * scale * axes.T
        probes = x + (np.concatenate((moves, -moves)) if central else moves)
        # Rounding would bend the probes if the box were tiny beside its distance from zero.
        if (hive.task.clip(probes) == probes).all() and (np.abs(x) < 100 * scale).all():
            values = yield from hive.evaluate(probes)
            rises = (values[: len(x)] - values[len(x) :]) / 2 if central else values - f
            if np.isfinite(rises).all():
                return axes @ rises
    return (yield from slopes(hive, x, f, scale, central))


def line_search(hive: Hive, x: Array, f: float, move: Array, slope: float) -> Search[tuple[Array, float]]:
    """Look along x + t * move, where f falls by `slope` per unit of t at first. Returns the best point."""
    best_x, best_f, t = x, f, 1.0
    for _ in range(12):
        trial = hive.task.clip(x + t * move)
        if (trial == best_x).all():
            break
        value = float((yield from hive.evaluate(trial[None]))[0])
        improved = value < best_f
        if improved:
            best_x, best_f = trial, value
        elif best_f < f:
            break
        # The lowest point of the parabola through f, the slope and this value, as a multiple of t.
        achieved = (value - f) / (slope * t) if slope * t else 0.0
        factor = 0.5 / (1 - achieved) if achieved < 1 else math.inf
        if improved and 2 / 3 < factor < 3 / 2:
            break
        t *= min(max(factor, 0.1), 10)
    return best_x, best_f


def descend(hive: Hive, x: Array, f: float, scale: Array) -> Search[None]:
    """Go downhill from `x`, whose value is `f`. Variables whose scale is zero stay."""
    task, queen = hive.task, hive.best_f
    divisor = np.where(scale > 0, scale, 1)
    central, trail = False, [f]
    rises = yield from slopes(hive, x, f, scale, central)
    unit = float(np.abs(rises).max())  # gradients are kept in this unit, so the objective's scale drops out
    if not 0 < unit < math.inf:
        return
    gradient, inverse = rises / unit, None
    for _ in range(20 * task.dim + 100):
        free = ~(((x <= task.low) & (gradient > 0)) | ((x >= task.high) & (gradient < 0)))
        downhill = -gradient * free
        if not downhill.any():
            return
        if inverse is None:
            direction = downhill * (0.1 / math.sqrt(downhill @ downhill))
        else:
            direction = (inverse @ downhill) * free
        slope = float(gradient @ direction) / PROBE * unit
        new_x, new_f = yield from line_search(hive, x, f, direction * scale, slope)
        step = (new_x - x) / divisor
        stuck = not f - new_f > 1e-15 * abs(f)
        x, f = new_x, new_f
        trail.append(f)
        if f > queen and (stuck or (len(trail) > 3 and trail[-4] - f < 0.03 * (f - queen))):
            return  # this basin will not beat the queen
        if stuck and central:
            return
        if not central and (stuck or np.abs(step).max() < 30 * PROBE):
            central = True  # forward differences are too coarse from here on
            gradient = (yield from valley_slopes(hive, x, f, scale, central, inverse)) / unit
            continue
        previous, gradient = gradient, (yield from valley_slopes(hive, x, f, scale, central, inverse)) / unit
        change = (gradient - previous) * free
        curvature = float(step @ change)
        if curvature > 1e-10 * math.sqrt((step @ step) * (change @ change)) > 0:
            if inverse is None:
                # Generous, since BFGS soon shrinks a matrix that is too large, but grows one slowly.
                inverse = np.eye(task.dim) * (30 * (step @ step) / curvature)
            pulled = inverse @ change / curvature
            half = (0.5 * (1 + change @ pulled) / curvature * step - pulled)[:, None] * step
            inverse += half + half.T
