"""One method on one problem, and how to run it once."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ..algorithms.bees import Array
from ..algorithms.method import Method
from ..driver.fingerprint_v1 import fingerprint_v1 as fingerprint
from ..driver.minimize import minimize
from ..driver.problem import Problem

Row = dict[str, Any]
NO_RESULT: Row = {
    "fun": np.nan,
    "gap": np.nan,
    "nfev": 0,
    "evals_to_target": np.nan,
    "violation": np.nan,
    "success": False,
    "stop": "error",
    "error": None,
    "x": (),
    "curve": (),
}


def run_seed(seed: int, run: int) -> int:
    """The seed of a study's run. All methods share it, and so start from the same random points."""
    return int(np.random.SeedSequence([seed, run]).generate_state(1)[0])


def checkpoints(max_evals: int, count: int) -> Array:
    """The evaluation counts at which a curve is sampled."""
    return np.ceil(max_evals * np.arange(1, count + 1) / max(count, 1)).astype(int)


def best_at(history: Array, counts: Array) -> Array:
    """The best feasible value after each of `counts` evaluations; NaN before there is one."""
    feasible = history[history["violation"] == 0]
    return np.append(np.nan, feasible["fun"])[feasible["nfev"].searchsorted(counts, side="right")]


def failure(error: BaseException) -> Row:
    return NO_RESULT | {"error": f"{type(error).__name__}: {error}"}


@dataclass(frozen=True)
class Plan:
    label: str
    method: Method
    problem: Problem
    max_evals: int
    tolerance: float
    curve_points: int
    start: Callable[[Problem, int], Any] | None

    def key(self) -> str:
        """A digest of everything but the seed that a result depends on."""
        problem = {each.name: getattr(self.problem, each.name) for each in fields(Problem)}
        if self.problem.version is not None:
            del problem["fun"], problem["constraints"]
        method = [self.method.name, vars(self.method)]
        return fingerprint([method, problem, self.max_evals, self.tolerance, self.curve_points, self.start])

    def run(self, seed: int) -> Row:
        problem = self.problem
        try:
            with _thread_pools().limit(limits=1):  # BLAS can round differently on more threads
                x0 = self.start(problem, seed) if self.start else None
                result = minimize(problem, method=self.method, max_evals=self.max_evals, seed=seed, x0=x0)
        except Exception as error:
            return failure(error)
        if result.stop == "interrupted":
            raise KeyboardInterrupt
        sign, history = -1 if problem.maximize else 1, result.history
        optimum = np.nan if problem.optimum is None else problem.optimum
        hits = history["nfev"][
            (sign * (history["fun"] - optimum) <= self.tolerance) & (history["violation"] == 0)
        ]
        return NO_RESULT | {
            "fun": result.fun,
            "gap": sign * (result.fun - optimum),
            "nfev": result.nfev,
            "evals_to_target": float(hits[0]) if len(hits) else np.nan,
            "violation": result.violation,
            "success": result.success,
            "stop": result.stop,
            "x": tuple(result.x.tolist()),
            "curve": tuple(best_at(history, checkpoints(self.max_evals, self.curve_points)).tolist()),
        }


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
