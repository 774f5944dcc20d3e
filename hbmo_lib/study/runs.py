"""`run_study`: every method on every problem, many times."""

import os
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing
from typing import Any

import pandas as pd
from tqdm import tqdm

from ..algorithms.checks import check_number
from ..algorithms.method import Method
from ..driver.evaluation import count_jobs
from ..driver.optimizer import as_method, budget_for
from ..driver.problem import Problem, as_problem
from .executors import on_cores, on_dask
from .plan import NO_RESULT, Plan, Row, run_seed
from .store import Store

MAX_RUNS = 10_000_000  # in one study


def run_study(
    methods: Iterable[str | Method] | Mapping[str, str | Method],
    problems: Iterable[Problem],
    runs: int = 30,
    max_evals: int | None = None,
    seed: int = 0,
    n_jobs: int = 1,
    store: str | os.PathLike[str] | None = None,
    scheduler: Any = None,
    *,
    tolerance: float = 1e-4,
    curve_points: int = 0,
    start: Callable[[Problem, int], Any] | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Run each method on each problem `runs` times, and return a table with one row a run.

    Parameters
    ----------
    methods : names or objects as `minimize` takes them, or a dict from labels of your own to these.
    max_evals : each run's budget. Default: that of `minimize` for each problem.
    seed : with the run's number it makes the run's seed, so a result depends on nothing else in the study.
    n_jobs : processes; -1 is one a core.
    store : an SQLite file that keeps each finished run. Called again, the study does only what is missing.
    scheduler : the address of a Dask scheduler, or a Client, to use instead of local cores.
    tolerance : the gap to a problem's `optimum` that `evals_to_target` counts up to.
    curve_points : if not 0, `curve` holds the best value at this many evenly spaced evaluation counts.
    start : `start(problem, seed)` gives a run's `x0`.
    progress : show a progress bar once the study has taken a second.

    The columns are method, problem, dim, run, seed, max_evals, fun, gap (to the optimum, if known), nfev,
    evals_to_target, violation, success, stop, error and x. A run that raises has its message in `error`,
    and the others go on.
    """
    labelled, problems = _labelled(methods), _distinct(problems)
    runs = check_number("runs", runs, 1, MAX_RUNS // (len(labelled) * len(problems)), whole=True)
    seed, n_jobs = check_number("seed", seed, 0, whole=True), count_jobs(n_jobs)
    options = (
        check_number("tolerance", tolerance, 0),
        check_number("curve_points", curve_points, 0, whole=True),
    )
    plans = [
        Plan(label, method, problem, budget_for(problem.dim, max_evals), *options, start)
        for problem in problems
        for label, method in labelled.items()
    ]
    for plan in plans:
        plan.method.check_size(plan.problem.dim)
    seeds = [run_seed(seed, run) for run in range(runs)]

    with ExitStack() as stack:
        rows: list[dict[int, Row]] = [{} for _ in plans]
        kept = None if store is None else stack.enter_context(closing(Store(store)))
        if kept:
            keys = [kept.resolve(plan.key()) for plan in plans]
            rows = [kept.finished(key) for key in keys]
        jobs = [
            (p, run, each) for p in range(len(plans)) for run, each in enumerate(seeds) if each not in rows[p]
        ]
        if kept and jobs:
            stack.callback(_note_aliases, kept, plans, keys)
        total = len(plans) * runs
        bar = stack.enter_context(
            tqdm(
                total=total,
                initial=total - len(jobs),
                unit="run",
                delay=1,
                mininterval=1,
                disable=not progress,
                leave=False,
            )
        )
        finished = (
            on_cores(plans, jobs, n_jobs)
            if scheduler is None or not jobs
            else on_dask(plans, jobs, scheduler)
        )
        for (p, run, each), row in stack.enter_context(closing(finished)):
            if kept:
                kept.save(keys[p], plans[p], run, each, row)
            rows[p][each] = row
            bar.update()
    return _table(plans, seeds, rows).drop(columns=[] if curve_points else ["curve"])


def _note_aliases(store: Store, plans: list[Plan], keys: list[str]) -> None:
    for plan, key in zip(plans, keys, strict=True):
        if (now := plan.key()) != key:
            store.alias(now, key)


def _table(plans: list[Plan], seeds: list[int], rows: list[dict[int, Row]]) -> pd.DataFrame:
    table = pd.DataFrame(
        [
            (plan.label, plan.problem.name, plan.problem.dim, run, seed, plan.max_evals, *done[seed].values())
            for plan, done in zip(plans, rows, strict=True)
            for run, seed in enumerate(seeds)
        ],
        columns=["method", "problem", "dim", "run", "seed", "max_evals", *NO_RESULT],
    )
    if len(errors := table["error"].dropna()):
        warnings.warn(
            f"{len(errors)} of {len(table)} runs failed; see the `error` column. The first: {errors.iloc[0]}",
            stacklevel=3,
        )
    return table


def _labelled(methods: Any) -> dict[str, Method]:
    if isinstance(methods, Mapping):
        pairs = [(str(label), as_method(method)) for label, method in methods.items()]
    else:
        chosen = map(as_method, [methods] if isinstance(methods, str | Method) else methods)
        pairs = [(repr(method) if method.changes() else method.name, method) for method in chosen]
    _check_distinct("method", [label for label, _ in pairs], "Pass a dict from labels to methods.")
    return dict(pairs)


def _distinct(problems: Any) -> list[Problem]:
    problems = [problems] if callable(problems) or isinstance(problems, str) else list(problems)
    for each in problems:
        if not hasattr(each, "bounds"):
            raise TypeError(
                f"{each!r} is no Problem. Use benchmark(name, dim) or Problem(fun, bounds, name)."
            )
    problems = [as_problem(each) for each in problems]
    _check_distinct("problem", [f"{each.name}, {each.dim}-D" for each in problems], "Give each its own name.")
    return problems


def _check_distinct(kind: str, labels: list[str], advice: str) -> None:
    if not labels:
        raise ValueError(f"A study needs at least one {kind}.")
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise ValueError(f"The study has {count} {kind}s called {label!r}. {advice}")
