"""Groups of candidate solutions, and how to draw from them."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

Array = np.ndarray


@dataclass(slots=True)
class Bees:
    """Genes `x`, one bee a row, and their values `f`. Lower is better; a failed evaluation is +inf."""

    x: Array
    f: Array

    def __len__(self) -> int:
        return len(self.f)

    def __getitem__(self, rows: Array | slice | list[int]) -> "Bees":
        return Bees(self.x[rows], self.f[rows])

    def __add__(self, other: "Bees") -> "Bees":
        return Bees(np.concatenate((self.x, other.x)), np.concatenate((self.f, other.f)))

    def best(self, count: int | None = None) -> "Bees":
        """The best `count` bees (default: all), best first. Ties keep their order."""
        order = self.f.argsort(kind="stable")[:count]
        return Bees(self.x.take(order, axis=0), self.f[order])


def draw(count: int, shape: int | tuple[int, ...], rng: Generator) -> Array:
    """Random indices below `count`. On small arrays this is several times faster than `rng.integers`."""
    return (rng.random(shape) * count).astype(np.intp)


def roulette(weights: Array, spins: int, rng: Generator) -> Array:
    """Draw `spins` indices, each with a chance in proportion to its weight."""
    edges = weights.cumsum()
    return edges.searchsorted(rng.random(spins) * edges[-1])


def fitness(values: Array) -> Array:
    """Turn values to minimise into roulette weights that ignore their sign, offset and units.

    The weight falls in a straight line from the best value to the worst, which keeps 1/n. A failed
    evaluation weighs nothing, unless all failed.
    """
    finite = np.isfinite(values)
    if not finite.any():
        return np.ones(len(values))
    halves = np.where(finite, values, values[finite].max()) / 2  # halved, so that no difference overflows
    margin = halves.max() - halves
    return finite * (margin / (margin.max() or 1.0) + 1 / len(values))
