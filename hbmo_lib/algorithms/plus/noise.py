"""hbmo-plus when the same point gives different values: the covariance worker alone, and averages."""

import math

import numpy as np

from ..bees import Array, Bees
from ..task import Belief, Colony, Search, Task
from .strategy import Strategy

START_SIGMA = 0.2
DROWNED = (
    0.4  # two values of one point that differ by this share of the samples' quartile range hide the slope
)
EXPLORING, FIRST_HUNT = 0.75, 0.9  # shares of the budget within which new hunts go on, and the first may
MOST_REPEATS = 100  # of the answer, for its estimate; at most a fiftieth of the budget


class Hunt:
    """One Strategy that stops shrinking where the noise would hide the slope, and then averages its means."""

    def __init__(self, task: Task, mean: Array, size: int) -> None:
        self.task, self.strategy, self.span = (
            task,
            Strategy(mean, task.width, size, START_SIGMA),
            4 + task.dim,
        )
        self.cost = size + 2  # of a generation: the mean is evaluated twice, to see the noise
        self.noise = 0.0
        self.held: list[Array] = []  # the means since the noise took over
        self.medians: list[float] = []

    @property
    def x(self) -> Array:
        return (
            np.mean(self.held[len(self.held) // 4 :], axis=0)
            if self.held
            else self.task.clip(self.strategy.mean)
        )

    @property
    def is_settled(self) -> bool:
        return len(self.held) > self.span or self.strategy.sigma * self.strategy.scales.max() < 1e-9

    def generation(self) -> Search[None]:
        task, strategy = self.task, self.strategy
        genes = task.clip(np.vstack((strategy.sample(task.rng), strategy.mean, strategy.mean)))
        costs = (yield genes).costs
        order, sigma = costs[:-2].argsort(kind="stable"), strategy.sigma
        strategy.learn(genes[order])
        low, median, high = costs[order[len(order) * np.arange(1, 4) // 4]]
        self.medians.append(median)
        if math.isfinite(high - low + (gap := abs(costs[-1] - costs[-2]))):
            self.noise += 0.2 * ((min(gap / (high - low), 2) if high > low else 1) - self.noise)
        if self.noise > DROWNED:
            strategy.sigma = max(strategy.sigma, sigma)
        if self.noise > DROWNED or self.held:
            self.held.append(task.clip(strategy.mean))
            if self._is_falling():  # then older means are no longer worth averaging
                self.held = self.held[-self.span :]
        task.report(
            Colony(Bees(genes[-1:], costs[-1:]), Bees(genes[:-2], costs[:-2]), None, {"covariance": 1.0})
        )

    def _is_falling(self) -> bool:
        lately, span = np.array(self.medians[-2 * self.span :]), self.span
        return (
            len(lately) == 2 * span
            and lately[:span].mean() - lately[span:].mean() > 3 * np.diff(lately).std() / span**0.5
        )


def search_in_noise(task: Task, first: int, size: int, growth: float, batch: int) -> Search[str]:
    end = task.budget - max(min(task.budget // 50, MOST_REPEATS), min(task.budget, 2))
    x = (genes := task.first_population(first))[0]
    if end:
        start = Bees(genes[:end], (yield genes[:end]).costs).best()
        task.colony, x = Colony(start[:1], start[1:]), start.x[0]
    hunts: list[Hunt] = []
    while task.spent + (size := size + -(size + 2) % batch) + 2 <= EXPLORING * end:
        hunts.append(hunt := Hunt(task, task.scatter(4).mean(axis=0) if hunts else x, size))
        while (
            not hunt.is_settled and task.spent + hunt.cost <= (EXPLORING if hunts[1:] else FIRST_HUNT) * end
        ):
            yield from hunt.generation()
        size = max(size, min(int(size * growth), 2000))
    if hunts:
        hunt = yield from _best_of(hunts, min(task.budget // 20, end - task.spent))
        while task.spent + hunt.cost <= end:
            yield from hunt.generation()
        x = hunt.x
    task.belief = Belief(x, (yield x[None].repeat(task.budget - task.spent, axis=0)))
    return "max_evals"


def _best_of(hunts: list[Hunt], budget: int) -> Search[Hunt]:
    """Successive halving, on fresh values."""
    rounds = math.ceil(math.log2(len(hunts)))
    while len(hunts) > 1 and (count := budget // rounds // len(hunts)):
        costs = (yield np.array([each.x for each in hunts]).repeat(count, axis=0)).costs
        order = costs.reshape(-1, count).mean(axis=1).argsort(kind="stable")
        hunts = [hunts[each] for each in order[: -(-len(hunts) // 2)]]
    return hunts[0]
