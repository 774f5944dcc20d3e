"""The state that the workers of hbmo-plus share."""

import math
from typing import Protocol

import numpy as np

from ..bees import Array, Bees
from ..task import Outcome, Search, Task

SHIFT_PER_VARIABLE = 15  # a worker that can pause does so after about this many evaluations a variable


class Hive:
    def __init__(self, task: Task) -> None:
        self.task, self.rng = task, task.rng
        self.best_x, self.best_f = task.low + task.width / 2, math.inf  # the queen, or her heir
        self.drones = self.broods = Bees(np.empty((0, task.dim)), np.empty(0))
        self.best_is_feasible = False
        self.swarms = self.asked = 0
        self.shift = SHIFT_PER_VARIABLE * min(task.dim, 50)

    def measure(self, x: Array) -> Search[Outcome]:
        """Have the rows `x` evaluated, and remember the best bee."""
        outcome = yield x
        self.asked += len(x)
        best = outcome.costs.argmin()
        if outcome.costs[best] < self.best_f:
            self.best_x, self.best_f = x[best].copy(), float(outcome.costs[best])
            self.best_is_feasible = self.best_f == outcome.values[best]
        return outcome

    def evaluate(self, x: Array) -> Search[Array]:
        return (yield from self.measure(x)).costs

    def raise_broods(self, x: Array) -> Search[Bees]:
        return Bees(x, (yield from self.measure(x)).costs)

    def best(self) -> Bees:
        return Bees(self.best_x[None], np.array([self.best_f]))


class Specialist(Protocol):
    """A worker that spends a shift of several batches, and may remember what it learnt."""

    def work(self, hive: Hive) -> Search[bool]:
        """Work one shift. Return True if this colony has nothing more to give, so that it swarms."""
        ...
