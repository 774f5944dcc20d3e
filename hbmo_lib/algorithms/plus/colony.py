"""The loop of hbmo-plus: the five steps, and swarming."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..crossover import CROSSOVERS
from ..hbmo import HBMO
from ..method import MAX_POPULATION, Method, setting
from ..steps import breed, keep_improvements, mating_flight, replace
from ..task import Colony, Search, Task
from ..workers import MUTATIONS, Worker, employ, worker_names
from .axes import AxisSearch
from .covariance import Covariance
from .differential import Differential
from .hive import Hive, Specialist
from .quasi_newton import QuasiNewton
from .wheel import Wheel

# Each specialist with its floor: its weight on the wheel while it brings nothing. The covariance worker's
# is large because it must learn for a long time before it can beat the queen.
SPECIALISTS: dict[str, tuple[Any, float]] = {
    "quasi_newton": (QuasiNewton, 0.15),
    "covariance": (Covariance, 1.0),
    "axis_search": (AxisSearch, 0.03),
    "differential": (Differential, 0.03),
}
GUIDED_FLOOR = 2.0  # quasi-Newton's, where constraints or residuals make its fresh starts cheap and good
MUTATION_FLOOR = 0.05
FLIGHT_RULES = HBMO().flight_rules()
LARGEST_COLONY = 2000  # growth stops here, so that a long run's memory stays bounded
IDLE_FLIGHTS = 60  # without a better queen, after which a colony with no covariance worker swarms


class Mutation:
    """Lets a worker of the article's kind, a function on broods, work a shift."""

    def __init__(self, worker: Worker) -> None:
        self.worker = worker

    def work(self, hive: Hive) -> Search[bool]:
        task = hive.task
        bees = (hive.best() + hive.broods)[np.arange(8) % (len(hive.broods) + 1)]
        for _ in range(max(hive.shift // 32, 1)):
            genes = task.clip(self.worker(bees.x.copy(), task.low, task.high, task.progress, hive.rng))
            bees, _ = keep_improvements(bees, (yield from hive.raise_broods(genes)))
        hive.broods = bees
        return False


@dataclass(frozen=True, kw_only=True, repr=False)
class HBMOPlus(Method):
    """Our extension of HBMO, and the default of `minimize`."""

    name: ClassVar[str] = "hbmo-plus"
    max_dim: ClassVar[int] = 5000  # the quasi-Newton worker keeps a dense matrix
    follows_constraints: ClassVar[bool] = True

    drones: int | None = setting(None, "Size of the first colony; None is 8 + 6 ln(dim)", 4, MAX_POPULATION)
    broods: int | None = setting(None, "Broods bred a flight; None is 2 + dim / 4, 0 is no mating", 0, 1000)
    crossover: str = setting("intermediate", "How queen and father are crossed", choices=CROSSOVERS)
    workers: tuple[str | Worker, ...] = setting(
        tuple(SPECIALISTS),
        "Specialists or mutations by name, or functions of your own; first tried in this order",
        choices=[*SPECIALISTS, *MUTATIONS],
    )
    adaptation: bool = setting(True, "Share the budget by improvement; False keeps the wheel as it starts")
    growth: float = setting(1.5, "Factor by which each swarm's colony is larger", 1, 10)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.workers:
            raise ValueError(f"workers cannot be empty. Choose from: {', '.join(SPECIALISTS)}.")

    def first_size(self, dim: int) -> int:
        return self.drones or int(8 + 6 * math.log(dim))

    def search(self, task: Task) -> Search[str]:
        hive, rng, names = Hive(task), task.rng, worker_names(self.workers)
        hired = [self._hire(worker, task) for worker in self.workers]
        workers, wheel = [each[0] for each in hired], Wheel([each[1] for each in hired], self.adaptation)
        size = float(self.first_size(task.dim))
        brood_count = min(2 + task.dim // 4, 20) if self.broods is None else self.broods

        hive.drones = yield from hive.raise_broods(task.first_population(int(size)))
        hive.drones, queen, idle = hive.drones.best(int(size)), hive.best(), 0
        task.colony = Colony(queen, hive.drones)

        while True:
            hive.broods = hive.drones[:0]
            if brood_count:
                # 1. Mating flight
                sperm = hive.drones.x[mating_flight(queen.f[0], hive.drones.f, rng, **FLIGHT_RULES).mates]
                # 2. Breeding
                genes = breed(queen, [sperm], brood_count, self.crossover, rng)
                hive.broods = yield from hive.raise_broods(genes)
            # 3. One worker's shift
            worker, asked = wheel.hire(rng), hive.asked
            before = hive.best_f if hive.best_is_feasible else math.inf
            exhausted = yield from workers[worker].work(hive)
            # 4. Adaptation
            wheel.credit(worker, _gain(before, hive.best_f), hive.asked - asked)
            # 5. Replacement
            idle = 0 if hive.best_f < queen.f[0] else idle + 1
            broods = hive.broods if idle else hive.best() + hive.broods
            queen, hive.drones = replace(queen, hive.drones, broods, elites=1)
            task.report(
                Colony(queen, hive.drones, broods, dict(zip(names, wheel.shares.tolist(), strict=True)))
            )

            if exhausted or (idle >= IDLE_FLIGHTS and "covariance" not in names):
                # Swarming: the queen leaves for a new, larger colony.
                size, idle = max(size, min(size * self.growth, LARGEST_COLONY)), 0
                hive.swarms += 1
                hive.drones = yield from hive.raise_broods(task.scatter(int(size)))
                queen = hive.best()

    @staticmethod
    def _hire(worker: str | Worker, task: Task) -> tuple[Specialist, float]:
        if isinstance(worker, str) and worker in SPECIALISTS:
            kind, floor = SPECIALISTS[worker]
            guided = kind is QuasiNewton and (task.constrained or task.has_residuals)
            return kind(), GUIDED_FLOOR if guided else floor
        return Mutation(employ(worker, task)), MUTATION_FLOOR


def _gain(before: float, after: float) -> float:
    """The fall of the queen's value, unless it is rounding noise or cannot be measured."""
    return before / 2 - after / 2 if before - after > 1e-12 * abs(before) else 0.0
