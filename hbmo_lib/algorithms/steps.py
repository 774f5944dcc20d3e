"""The five steps of HBMO, each a function on arrays."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from .bees import Array, Bees, draw, fitness, roulette
from .crossover import CROSSOVERS
from .workers import Worker

START_SPEED = (0.5, 1.0)  # a flight starts at a random share of `speed` in this range


class Flight(NamedTuple):
    """What happened on one queen's flight."""

    mates: list[int]  # the drones in her spermatheca
    encounters: list[tuple[int, float, float, float]]  # drone, her speed, her energy, chance of mating
    ending: str  # "full spermatheca", "spent energy" or "lowest speed"


def typical_gap(gaps: Sequence[float]) -> float:
    """The median of the gaps that are finite and not zero: the unit that frees equation 1 of units."""
    usable = sorted([gap for gap in gaps if 0 < gap < math.inf])
    return usable[len(usable) // 2] if usable else 1.0


def mating_flight(
    queen_value: float,
    drone_values: Array,
    rng: Generator,
    *,
    spermatheca: int,
    speed: float,
    alpha: float,
    min_speed: float,
    energy: float,
    min_energy: float,
    scale_speed: bool,
) -> Flight:
    """Step 1: the queen meets random drones, and mates with each by chance (equation 1)."""
    queen_value = float(queen_value)
    gaps = [abs(value - queen_value) if value != queen_value else 0.0 for value in drone_values.tolist()]
    unit = typical_gap(gaps) if scale_speed else 1.0
    gamma, start_energy = 0.5 * energy / spermatheca, energy
    start, *luck = rng.random(1 + 4 * spermatheca).tolist()  # the energy is gone after 2 M transitions
    speed *= START_SPEED[0] + start * (START_SPEED[1] - START_SPEED[0])

    unmated, mates, encounters = list(range(len(gaps))), [], []
    for transition in range(1, 2 * spermatheca + 1):
        place = int(luck.pop() * len(unmated))
        chance = math.exp(-gaps[unmated[place]] / unit / speed)
        encounters.append((unmated[place], speed, energy, chance))
        if luck.pop() < chance:
            mates.append(unmated.pop(place))
        speed *= alpha
        energy = start_energy - transition * gamma
        if len(mates) == spermatheca or not unmated:
            return Flight(mates, encounters, "full spermatheca")
        if speed <= min_speed:
            return Flight(mates, encounters, "lowest speed")
        if energy <= min_energy + 1e-9 * gamma:  # rounding must not add a transition
            break
    return Flight(mates, encounters, "spent energy")


def breed(queens: Bees, spermathecae: Sequence[Array], count: int, crossover: str, rng: Generator) -> Array:
    """Step 2: cross queens, drawn by fitness, with fathers pieced together from their spermathecae.

    A queen who did not mate lays unfertilised eggs: copies of herself.
    """
    clutches = [count]
    if len(queens) > 1:
        clutches = np.bincount(roulette(fitness(queens.f), count, rng), minlength=len(queens)).tolist()
    genes = np.arange(queens.x.shape[1])
    broods = queens.x.repeat(clutches, axis=0)
    laid = 0
    for clutch, sperm in zip(clutches, spermathecae, strict=True):
        if clutch and len(sperm):
            eggs = slice(laid, laid + clutch)
            fathers = sperm[draw(len(sperm), (clutch, len(genes)), rng), genes]
            broods[eggs] = CROSSOVERS[crossover](broods[eggs], fathers, rng)
        laid += clutch
    return broods


def tend(
    broods: Array,
    workers: Sequence[Worker],
    wheel: Array,
    low: Array,
    high: Array,
    progress: float,
    rng: Generator,
) -> tuple[Array, Array]:
    """Step 3: the wheel hires a worker for each brood. Returns the proposals, and who made each."""
    hired = roulette(wheel, len(broods), rng)
    proposals = np.empty_like(broods)
    for number in sorted(set(hired.tolist())):
        (rows,) = (hired == number).nonzero()
        proposals[rows] = workers[number](broods.take(rows, axis=0), low, high, progress, rng)
    return np.minimum(np.maximum(proposals, low), high), hired


def keep_improvements(broods: Bees, proposals: Bees) -> tuple[Bees, Array]:
    """Step 3, once the proposals are evaluated: keep those that help. Returns broods and their gains."""
    better = proposals.f < broods.f
    kept = Bees(np.where(better[:, None], proposals.x, broods.x), np.minimum(proposals.f, broods.f))
    # Rescuing a failed brood is welcome, but it is no gain that can be measured.
    return kept, np.subtract(broods.f, kept.f, out=np.zeros(len(kept)), where=broods.f < np.inf)


def adapt(wheel: Array, hired: Array, gains: Array, *, smoothing: float, floor: float) -> Array:
    """Step 4: move each worker's share toward its mean gain per use.

    The part `floor` of the wheel is split equally, so that no worker dies out.
    """
    count = len(wheel)
    mean_gains = np.bincount(hired, gains, count) / np.maximum(np.bincount(hired, minlength=count), 1)
    total = sum(mean_gains.tolist())
    if not 0 < total < math.inf:
        return wheel
    earned = floor / count + (1 - floor) * (mean_gains / total)
    return wheel + smoothing * (earned - wheel)


def replace(queens: Bees, drones: Bees, broods: Bees, elites: int) -> tuple[Bees, Bees]:
    """Step 5: broods that beat a queen take her place, and the best of the rest replace the worst drones."""
    queens, broods = queens.best(), broods.best()
    crowned = 0
    # Best brood against worst queen, second against second worst, ... until a brood fails to win.
    while crowned < min(len(queens), len(broods)) and broods.f[crowned] < queens.f[-1 - crowned]:
        crowned += 1
    if crowned:
        queens = (queens[: len(queens) - crowned] + broods[:crowned]).best()
    newcomers = broods[crowned : crowned + min(elites, len(drones))]
    return queens, drones.best(len(drones) - len(newcomers)) + newcomers
