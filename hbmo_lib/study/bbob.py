"""Scoring optimisers on the suites of the `ioh` package. Measuring needs the `bbob` extra; scoring does not."""

import importlib.util
import itertools
import json
import warnings
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from tqdm import tqdm

from ..algorithms.bees import Array
from ..algorithms.method import Method
from ..driver.elsewhere.pool import Pool
from ..driver.evaluator import count_jobs
from ..driver.minimize import minimize
from .peers import Solver

PACKAGES = ("ioh", "cma", "minionpy", "pymoo")
TARGETS = np.logspace(2, -8, 51)
GROUPS = {
    "separable": range(1, 6),
    "moderate": range(6, 10),
    "ill-conditioned": range(10, 15),
    "rugged, with a trend": range(15, 20),
    "rugged, without": range(20, 25),
}
NAMES = (
    "sphere, separable ellipsoid, separable Rastrigin, Büche-Rastrigin, linear slope, attractive sector, "
    "step ellipsoid, Rosenbrock, rotated Rosenbrock, ellipsoid, discus, bent cigar, sharp ridge, different powers, "
    "Rastrigin, Weierstrass, Schaffer, ill-conditioned Schaffer, Griewank-Rosenbrock, Schwefel, 101 peaks, "
    "21 peaks, Katsuura, Lunacek"
)
LABELS = {number: f"f{number}, {name}" for number, name in enumerate(NAMES.split(", "), start=1)}
LABELS |= {1000 + number: f"F{number}" for number in range(1, 13)}  # ioh's numbers for CEC 2022


class Suite(NamedTuple):
    family: str
    functions: Iterable[int]
    instances: Iterable[int]
    dims: Iterable[int]


# hbmo-plus was tuned on BBOB instances from 101 up, in 2, 5, 10 and 20 dimensions: on none of these.
SUITES = {
    "BBOB": Suite("BBOB", range(1, 25), (1, 2, 3), (2, 5, 10)),
    "BBOB 3-D, 7-D": Suite("BBOB", range(1, 25), (4, 5, 6), (3, 7)),
    "BBOB 20-D": Suite("BBOB", range(1, 25), (1, 2, 3), (20,)),
    "MA-BBOB": Suite("ManyAffine", (0,), range(1, 41), (4, 8)),
    "CEC 2022": Suite("CEC2022", range(1001, 1013), (1, 2, 3), (10,)),
}


class _Scorekeeper:
    """The objective that every solver gets. It notes when each target is first reached."""

    def __init__(self, problem: Any, budget: int) -> None:
        self.problem, self.optimum, self.budget = problem, problem.optimum.y, budget
        self.nfev, self.gap = 0, np.inf
        self.hits: list[int] = []

    @property
    def finished(self) -> bool:
        return self.nfev == self.budget or len(self.hits) == len(TARGETS)

    def __call__(self, x: Array) -> float:
        if self.finished:
            raise RuntimeError("The run is over.")  # the one way to stop every solver at once
        value = self.problem(x)
        self.nfev += 1
        if value - self.optimum < self.gap:
            self.gap = value - self.optimum
            self.hits += [self.nfev] * (int((self.gap <= TARGETS).sum()) - len(self.hits))
        return value


def _run(solver: Method | Solver, family: str, case: tuple[int, int, int], seed: int, per_dim: int) -> Any:
    import ioh

    function, instance, dim = case
    problem: Any
    if family == "ManyAffine":
        problem = ioh.problem.ManyAffine(instance, dim)
    else:
        problem = ioh.get_problem(function, instance, dim, getattr(ioh.ProblemClass, family))
    keeper, low, high = _Scorekeeper(problem, per_dim * dim), problem.bounds.lb, problem.bounds.ub
    rng = np.random.default_rng([seed, *case])
    with warnings.catch_warnings(action="ignore"):
        try:
            while not keeper.finished:  # a solver that stops early starts again
                left, run_seed = keeper.budget - keeper.nfev, int(rng.integers(1, 2**31))
                if isinstance(solver, Method):
                    minimize(keeper, np.column_stack((low, high)), solver, max_evals=left, seed=run_seed)
                else:
                    solver(keeper, low, high, left, run_seed)
        except RuntimeError:
            if not keeper.finished:
                raise
    return *case, keeper.budget, keeper.gap, " ".join(map(str, keeper.hits))


def measure(
    solvers: Mapping[str, Method | Solver],
    suites: Mapping[str, Suite],
    seed: int = 0,
    evals_per_dim: int = 1000,
    n_jobs: int = -1,
) -> pd.DataFrame:
    """One run of each solver on each problem. `hits` lists the evaluation at which each target fell."""
    if missing := [name for name in PACKAGES if not importlib.util.find_spec(name)]:
        raise ImportError(
            f'Measuring needs {", ".join(missing)}. In the project\'s folder: pip install ".[bbob]"'
        )
    jobs = [
        (name, label, case)
        for name, suite in suites.items()
        for label in solvers
        for case in itertools.product(suite.functions, suite.instances, suite.dims)
    ]
    families = {name: suite.family for name, suite in suites.items()}

    def work(job: tuple[str, str, Any]) -> Any:
        return _run(solvers[job[1]], families[job[0]], job[2], seed, evals_per_dim)

    with closing(Pool(work, count_jobs(n_jobs), threads=1)) as pool:
        done = dict(
            tqdm(pool.finished(jobs), total=len(jobs), unit="run", delay=1, mininterval=1, leave=False)
        )
    rows = [(*job[:2], *done[job]) for job in jobs]
    return pd.DataFrame(
        rows, columns=["suite", "solver", "function", "instance", "dim", "budget", "gap", "hits"]
    )


def load(folder: Path) -> pd.DataFrame:
    """Stored runs, with the solvers in the order in which they were measured."""
    order = json.loads((folder / "record.json").read_text())["solvers"]
    runs = pd.concat(pd.read_csv(path, dtype={"hits": str}) for path in folder.glob("*.csv"))
    return pd.concat([runs[runs["solver"] == solver] for solver in order], ignore_index=True)


def reached(runs: pd.DataFrame, points: int = 40) -> tuple[Array, Array]:
    """For each run, log-spaced budgets from its dimension to its whole budget, and the share of targets by then."""
    budgets = np.geomspace(runs["dim"], runs["budget"], points, axis=1)
    hits = [np.array(str(text).split(), dtype=int) for text in runs["hits"].fillna("")]
    counts = [
        each.searchsorted(row * (1 + 1e-12), side="right") for each, row in zip(hits, budgets, strict=True)
    ]
    return budgets, np.array(counts) / len(TARGETS)


def scored(runs: pd.DataFrame) -> pd.DataFrame:
    """Add `final` (share of targets at the budget), `area` (its mean over all budgets) and BBOB's `group`."""
    shares = reached(runs)[1]
    groups = {function: name for name, functions in GROUPS.items() for function in functions}
    return runs.assign(final=shares[:, -1], area=shares.mean(axis=1), group=runs["function"].map(groups))


def differences(runs: pd.DataFrame, reference: str, score: str) -> pd.DataFrame:
    """Each solver's mean `score` minus that of `reference`, and the 95% margin of that, paired by problem."""
    from scipy import stats  # slow to load, and most notebooks do without

    table = runs.pivot(index=["suite", "function", "instance", "dim"], columns="solver", values=score)
    change = table[runs["solver"].unique()].sub(table[reference], axis=0).drop(columns=reference)
    return pd.DataFrame(
        {"change": change.mean(), "margin": stats.t.ppf(0.975, len(change) - 1) * change.sem()}
    )


def leads(runs: pd.DataFrame, by: str | list[str], solver: str, peers: Iterable[str]) -> pd.DataFrame:
    """Within each group, the final score of `solver` against that of the best of `peers`."""

    def lead(group: pd.DataFrame) -> pd.Series:
        means = group.groupby("solver")["final"].mean()
        best = means[list(peers)].idxmax()
        change, margin = differences(group, best, "final").loc[solver]
        return pd.Series(
            {
                solver: means[solver],
                "best peer": best,
                "its score": means[best],
                "lead": change,
                "margin": margin,
            }
        )

    return runs.groupby(by, sort=False)[list(runs)].apply(lead)
