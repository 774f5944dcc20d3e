"""The worker that moves drones along the differences between other drones."""

import numpy as np

from ..bees import draw
from ..steps import keep_improvements
from ..task import Search
from .hive import Hive


class Differential:
    """Differential evolution (current-to-pbest/1, binomial crossover) on the colony's drones."""

    def work(self, hive: Hive) -> Search[bool]:
        task, rng, count = hive.task, hive.rng, len(hive.drones)
        for _ in range(-(-hive.shift // count)):
            x = hive.drones.x
            leaders = (hive.best() + hive.drones).best(max(2, count // 5)).x
            first = draw(count, count, rng)
            second = (first + 1 + draw(count - 1, count, rng)) % count
            reach = rng.uniform(0.4, 1.0, (count, 1))
            mutants = x + reach * (leaders[draw(len(leaders), count, rng)] - x + x[first] - x[second])
            taken = rng.random(x.shape) < rng.choice((0.2, 0.9, 1.0), (count, 1))
            taken[np.arange(count), draw(task.dim, count, rng)] = True
            trials = np.where(taken, mutants, x)
            inside = task.clip(trials)
            trials = np.where(inside == trials, trials, (x + inside) / 2)
            hive.drones, _ = keep_improvements(hive.drones, (yield from hive.raise_broods(trials)))
        return False
