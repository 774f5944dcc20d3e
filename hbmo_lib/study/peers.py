"""Other optimisers, each on its defaults, behind one signature. They need the `bbob` extra.

Each takes `fun` (one point at a time), the box, a budget and a seed, and runs until it stops by itself
or `fun` raises.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from ..algorithms.bees import Array

Solver = Callable[[Callable[[Array], float], Array, Array, int, int], Any]


def pycma(fun: Any, low: Array, high: Array, budget: int, seed: int) -> None:
    """CMA-ES with IPOP restarts, from random points in the middle 80% of the box, with a step of 0.2 of it."""
    import cma

    rng = np.random.default_rng(seed)
    options = {"bounds": [low.tolist(), high.tolist()], "seed": seed, "verbose": -9, "maxfevals": budget}
    width = high - low
    cma.fmin2(
        fun, lambda: low + width * rng.uniform(0.1, 0.9, len(low)), 0.2 * width.mean(), options, restarts=9
    )


def differential_evolution(fun: Any, low: Array, high: Array, budget: int, seed: int) -> None:
    # With the default tolerance it stops long before the finest targets.
    optimize.differential_evolution(fun, optimize.Bounds(low, high), tol=1e-12, maxiter=budget, rng=seed)


def dual_annealing(fun: Any, low: Array, high: Array, budget: int, seed: int) -> None:
    optimize.dual_annealing(fun, optimize.Bounds(low, high), maxfun=budget, rng=seed)


def pymoo_ga(fun: Any, low: Array, high: Array, budget: int, seed: int) -> None:
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    minimize(FunctionalProblem(len(low), fun, xl=low, xu=high), GA(), ("n_evals", budget), seed=seed)


def minion(algorithm: str, fun: Any, low: Array, high: Array, budget: int, seed: int) -> None:
    import minionpy

    def evaluate(points: Any) -> list[float]:
        return [fun(np.array(point)) for point in points]

    bounds = list(zip(low.tolist(), high.tolist(), strict=True))
    minionpy.Minimizer(evaluate, bounds, algo=algorithm, maxevals=budget, seed=seed).optimize()


PEERS: dict[str, Solver] = {
    "pycma": pycma,
    "BIPOP-aCMA-ES": partial(minion, "BIPOP_aCMAES"),
    "jSO": partial(minion, "jSO"),
    "SciPy dual annealing": dual_annealing,
    "SciPy DE": differential_evolution,
    "pymoo GA": pymoo_ga,
}
