"""The quasi-Newton worker in `fit`, where residuals are known: Levenberg-Marquardt on finite differences."""

import numpy as np

from ..bees import Array
from ..task import Search
from .hive import Hive

PROBE = 1e-7
LOOK_AHEAD = 0.1  # of a step, at which the bend of the valley is measured


def descend_residuals(hive: Hive, x: Array, scale: Array) -> Search[None]:
    """Lower the sum of squared residuals from `x`. Variables whose scale is zero stay."""
    task, queen, (axes,) = hive.task, hive.best_f, scale.nonzero()
    low, high = task.low[axes], task.high[axes]

    def measure(moves: Array) -> Search[Array]:
        """A row for each move from x: the loss, then the residuals. NaN where the model failed."""
        points = x[None].repeat(len(moves), axis=0)
        points[:, axes] += moves
        _, values, _, residuals = yield from hive.measure(task.clip(points))
        rows = values[:, None] if residuals is None else np.column_stack((values, residuals))
        return np.where(values[:, None] < np.inf, rows, np.nan)

    here = (yield from measure(np.zeros((1, len(axes)))))[0]
    if np.isnan(here[0]):
        return
    damping, norms, trail = 1e-2, np.zeros(len(axes)), [here[0]]
    for _ in range(300):
        probes = np.minimum(PROBE * np.maximum(np.abs(x), 1e-3 * scale)[axes], (high - low) / 2)
        probes = np.where(x[axes] + probes > high, -probes, probes)
        jacobian = ((yield from measure(np.diag(probes))) - here)[:, 1:].T / probes
        # Each variable is measured by its effect on the residuals, so their sizes do not matter.
        norms = np.maximum(0.5 * norms, np.linalg.norm(jacobian, axis=0))
        if not np.isfinite(norms).all():
            return
        gradient, units = here[1:] @ jacobian, np.where(norms > 0, norms, 1)
        free = ~(((x[axes] <= low) & (gradient > 0)) | ((x[axes] >= high) & (gradient < 0)))
        left, singular, right = np.linalg.svd(jacobian / units * free, full_matrices=False)
        for _ in range(20):
            solver = -(free / units)[:, None] * (right.T * (singular / (singular**2 + damping))) @ left.T
            step = np.clip(solver @ here[1:], low - x[axes], high - x[axes])
            # Geodesic acceleration: bend the step so that it follows a curved valley.
            ahead = (yield from measure(LOOK_AHEAD * step[None]))[0]
            bend = solver @ ((ahead - here)[1:] / LOOK_AHEAD - jacobian @ step) / LOOK_AHEAD
            if np.linalg.norm(bend * units) <= 1 * np.linalg.norm(step * units):
                step = step + bend
                there = (yield from measure(step[None]))[0]
                if there[0] < here[0]:
                    break
            damping = max(4 * damping, 1e-3 * singular[-1] ** 2)
        else:
            return
        x = x.copy()
        x[axes] += step
        x, here, damping = task.clip(x), there, max(damping / 5, 1e-30)
        trail.append(here[0])
        if len(trail) > 5 and trail[-6] - here[0] < max(1e-10 * here[0], 0.1 * (here[0] - queen)):
            return  # converged, or in a basin that will not beat the queen
