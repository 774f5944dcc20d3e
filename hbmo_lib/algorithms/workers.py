"""The four mutation workers, and the door for workers of your own.

A worker is a function `worker(broods, low, high, progress, rng)`. It gets a copy of some broods, one a
row, the box, the share of the budget that is spent and a generator, and returns a proposal for each brood.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator

from .bees import Array, draw
from .task import Task

Worker = Callable[[Array, Array, Array, float, Generator], Array]

GAUSSIAN_REACH = 0.1  # standard deviation, as a share of the variable's range
NON_UNIFORM_DECAY = 5  # the higher, the sooner its steps become fine


def gaussian(broods: Array, low: Array, high: Array, progress: float, rng: Generator) -> Array:
    """Nudge one gene by a normally distributed step."""
    rows, genes = _one_gene_each(broods, rng)
    broods[rows, genes] += rng.normal(0, GAUSSIAN_REACH, len(rows)) * (high - low)[genes]
    return broods


def uniform(broods: Array, low: Array, high: Array, progress: float, rng: Generator) -> Array:
    """Draw one gene anew, anywhere in its range."""
    rows, genes = _one_gene_each(broods, rng)
    broods[rows, genes] = low[genes] + rng.random(len(rows)) * (high - low)[genes]
    return broods


def non_uniform(broods: Array, low: Array, high: Array, progress: float, rng: Generator) -> Array:
    """Move one gene part of the way to one of its bounds; the part shrinks as the run ages."""
    rows, genes = _one_gene_each(broods, rng)
    part = 1 - rng.random(len(rows)) ** ((1 - progress) ** NON_UNIFORM_DECAY)
    old = broods[rows, genes]
    broods[rows, genes] = old + part * (_either_bound(genes, low, high, rng) - old)
    return broods


def boundary(broods: Array, low: Array, high: Array, progress: float, rng: Generator) -> Array:
    """Put one gene on one of its bounds."""
    rows, genes = _one_gene_each(broods, rng)
    broods[rows, genes] = _either_bound(genes, low, high, rng)
    return broods


def _one_gene_each(broods: Array, rng: Generator) -> tuple[Array, Array]:
    count, dim = broods.shape
    return np.arange(count), draw(dim, count, rng)


def _either_bound(genes: Array, low: Array, high: Array, rng: Generator) -> Array:
    return np.where(rng.random(len(genes)) < 0.5, low[genes], high[genes])


MUTATIONS: dict[str, Worker] = {each.__name__: each for each in (gaussian, uniform, non_uniform, boundary)}


def worker_names(workers: Sequence[str | Worker]) -> list[str]:
    """A distinct name for each worker, to label its share of the wheel."""
    names: list[str] = []
    for worker in workers:
        name = worker if isinstance(worker, str) else getattr(worker, "__name__", type(worker).__name__)
        names.append(f"{name} {len(names) + 1}" if name in names else name)
    return names


def employ(worker: str | Worker, task: Task) -> Worker:
    """Look up a mutation by name, or wrap a user's worker: it sees all variables, and is checked."""
    if isinstance(worker, str):
        return MUTATIONS[worker]

    def checked(broods: Array, low: Array, high: Array, progress: float, rng: Generator) -> Array:
        given = task.complete(broods)
        whole_low, whole_high = task.complete(np.array([low, high]))
        proposals = np.asarray(worker(given, whole_low, whole_high, progress, rng), dtype=float)
        if proposals.shape != given.shape or np.isnan(proposals).any():
            raise ValueError(
                f"Worker {worker_names([worker])[0]} must return numbers, without NaN, in the shape of "
                f"its broods {given.shape}; it returned shape {proposals.shape}."
            )
        return proposals[:, task.free]

    return checked
