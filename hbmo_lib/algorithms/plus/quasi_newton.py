"""The worker that feeds the queen: a local descent, of the best kind that the problem allows."""

import math

import numpy as np

from ..bees import Array
from ..task import Search, Task
from .bfgs import descend
from .hive import Hive
from .marquardt import descend_residuals
from .sqp import MOST_VARIABLES, descend_constrained


class QuasiNewton:
    """Descends from the queen whenever she is new, and otherwise from a fresh start."""

    def __init__(self) -> None:
        self.fed = math.inf  # the queen's value when this worker last left her
        self.starts = 0

    def work(self, hive: Hive) -> Search[bool]:
        task = hive.task
        if task.whole.all():
            return False
        x, f, by_size = hive.best_x, hive.best_f, False
        if not self.fed - f > 1e-11 * abs(f):
            self.starts += 1
            by_size = self.starts % 2 == 1 and (task.has_residuals or _has_small_genes(hive))
            count = min(3 * task.dim, 100)
            genes = _scatter_by_size(task, count) if by_size else task.scatter(count)
            if task.has_residuals and self.starts % 3 == 0:  # part of a model is often right already
                kept = hive.rng.permutation(task.dim)[: task.dim // 2]
                genes[:, kept] = hive.best_x[kept]
            pool = yield from hive.raise_broods(genes)
            x, f = pool.x[pool.f.argmin()], float(pool.f.min())
        if f < math.inf:
            yield from _descend_from(hive, x, f, by_size)
            if hive.best_f < self.fed and _has_small_genes(hive):
                yield from _descend_from(hive, hive.best_x, hive.best_f, by_size=True)
        self.fed = hive.best_f
        return False


def _descend_from(hive: Hive, x: Array, f: float, by_size: bool) -> Search[None]:
    """Descend, measuring each variable by its range or else by its own size. Integers stay."""
    task, queen = hive.task, hive.best_f
    scale = ~task.whole * (np.clip(np.abs(x), 1e-9 * task.width, task.width) if by_size else task.width)
    if task.constrained and task.dim <= MOST_VARIABLES:
        yield from descend_constrained(hive, x, scale)
    elif task.has_residuals and not task.constrained and task.dim <= MOST_VARIABLES:
        yield from descend_residuals(hive, x, scale)
        if hive.best_f < queen:  # the residuals may be a sample, or those of a loss with kinks
            yield from descend(hive, hive.best_x, hive.best_f, scale)
    else:
        yield from descend(hive, x, f, scale)


def _has_small_genes(hive: Hive) -> bool:
    """Is a gene of the queen tiny beside its range? Then the bounds say little about its size."""
    return bool((np.abs(hive.best_x) < 1e-3 * hive.task.width).any())


def _scatter_by_size(task: Task, count: int) -> Array:
    """Random points in which each order of magnitude is about as likely as any other."""
    unit = task.width * 10.0 ** task.rng.uniform(-5, -1, (count, 1))
    low, high = np.arcsinh(task.low / unit), np.arcsinh(task.high / unit)
    return task.clip(unit * np.sinh(low + (high - low) * task.rng.random(low.shape)))
