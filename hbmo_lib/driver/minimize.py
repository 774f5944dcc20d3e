"""`minimize`: an Optimizer, driven by calling the objective."""

import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from ..algorithms.checks import check_choice
from ..algorithms.method import Method
from .evaluation import Objective, Pool, count_jobs
from .optimizer import Optimizer
from .problem import LeastSquares, as_problem
from .result import Result


def minimize(
    fun: Any,
    bounds: Any = None,
    method: str | Method = "hbmo-plus",
    *,
    max_evals: int | None = None,
    seed: int | None = None,
    args: Any = (),
    x0: Any = None,
    target: float | None = None,
    max_time: float | None = None,
    maximize: bool = False,
    vectorized: bool = False,
    constraints: Any = (),
    equality_tol: float = 1e-4,
    integrality: Any = None,
    callback: Callable[[Result], Any] | None = None,
    n_jobs: int = 1,
    journal: str | os.PathLike[str] | None = None,
    on_error: str = "raise",
    progress: bool = False,
) -> Result:
    """Search the box `bounds` for the lowest value of `fun`.

    Parameters
    ----------
    fun : `fun(x, *args)` takes shape (dim,) and returns a number; NaN and infinities rank last.
        A `Problem` or an `ioh` problem brings its own bounds and options.
    bounds : a (low, high) pair for each variable, or SciPy's `Bounds`.
    method : "hbmo-plus", "hbmo" or "ga", or `HBMOPlus(...)`, `HBMO(...)`, `GA(...)` with settings.
    max_evals : the budget, never exceeded. Default: 1,000 a variable, at least 2,000.
    seed : repeats a run. Without one, `result.seed` tells which was drawn.
    x0 : a start point (dim,), or a start population (n, dim).
    target : stop after the batch in which a feasible point is this good.
    max_time : stop after this many seconds. A call under way is not cut short.
    maximize : search for the highest value instead.
    vectorized : `fun` takes shape (n, dim), one candidate a row, and returns (n,).
    constraints : SciPy's `NonlinearConstraint`, `LinearConstraint`, `Bounds` or dicts; one, or a list.
        Feasible points rank first. An equality holds within `equality_tol`.
    integrality : True for each variable that is a whole number.
    callback : `callback(result)` runs after each flight or generation; returning True stops the run.
    n_jobs : processes that share each batch; -1 is one a core. It does not change the search.
    journal : a file that records each evaluation. The same call resumes from it.
    on_error : "raise" passes on an error of `fun`; "skip" counts it as a failed evaluation.
    progress : show a progress bar.

    Ctrl-C returns the best point so far, with `stop == "interrupted"`.
    """
    problem = as_problem(fun, bounds)
    skip_errors = check_choice("on_error", on_error, ("raise", "skip")) == "skip"
    args = tuple(args) if isinstance(args, tuple | list) else (args,)
    has_residuals = isinstance(problem, LeastSquares)
    objective = Objective(problem.fun, args, vectorized or problem.vectorized, skip_errors, has_residuals)
    jobs = count_jobs(n_jobs)
    optimizer = Optimizer(
        problem.bounds,
        method,
        max_evals=max_evals,
        seed=seed,
        x0=x0,
        target=target,
        max_time=max_time,
        maximize=maximize or problem.maximize,
        constraints=constraints or problem.constraints,
        equality_tol=equality_tol,
        integrality=problem.integrality if integrality is None else integrality,
        callback=callback,
        journal=journal,
        _args=args,
        _has_residuals=has_residuals,
    )
    report_each = journal is not None or max_time is not None or progress
    with ExitStack() as stack:
        evaluator: Objective | Pool = objective
        if jobs > 1 and not optimizer.done:
            evaluator = Pool(objective, jobs)
            stack.callback(evaluator.close)
        bar = None
        if progress:
            from tqdm import tqdm

            bar = stack.enter_context(
                tqdm(total=optimizer.max_evals, initial=optimizer.result.nfev, unit="eval")
            )
        try:
            while not optimizer.done:
                for outcome in evaluator.evaluate(optimizer.ask(), report_each=report_each):
                    optimizer._accept(outcome, skip_errors)
                    if bar is not None:
                        bar.update(len(outcome.rows))
                    if optimizer.done:
                        break
        except KeyboardInterrupt:
            optimizer._stop = "interrupted"
        except Exception as error:
            optimizer._stop = "error"
            _attach(optimizer.result, error)
            raise
    return optimizer.result


def _attach(result: Result, error: Exception) -> None:
    if np.isfinite(result.fun):
        error.add_note(
            f"Best so far, after {result.nfev:,} evaluations: fun = {result.fun!r} at x = {result.x.tolist()}. "
            "The error's `result` attribute holds it."
        )
    with suppress(AttributeError):
        error.result = getattr(error, "result", result)  # type: ignore[attr-defined]
