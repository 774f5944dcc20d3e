"""The article's experiment, and a computed verdict on each of its claims."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..algorithms.bees import Array
from ..algorithms.crossover import CROSSOVERS
from ..algorithms.ga import GA
from ..algorithms.hbmo import HBMO
from ..driver.problem import Problem
from .statistics import CASE, compare, standings, successes

Study = Callable[..., pd.DataFrame]  # run_study, with its runs, budget and seed filled in
HANDICAPPED = "hbmo, worse start"
CLAIMS = (
    "Intermediate crossover is the best for HBMO on every function",
    "The GA's best crossover differs between functions",
    "At equal evaluations HBMO ends lower than the GA, and gets there sooner",
    "HBMO reaches the global minimum on every function; the GA gets trapped on some",
    "HBMO wins even from a worse start population",
)


def crossover_runs(study: Study, method: HBMO | GA, problems: list[Problem]) -> pd.DataFrame:
    """Runs of `method` with each crossover, labelled by the crossover."""
    return study({name: replace(method, crossover=name) for name in CROSSOVERS}, problems)


def best_crossovers(runs: pd.DataFrame) -> pd.Series:
    """The leading crossover of each case."""
    return standings(runs).query("leader").set_index(CASE)["method"]


def final_runs(
    study: Study, methods: dict[str, HBMO | GA], chosen: pd.DataFrame, problems: list[Problem]
) -> pd.DataFrame:
    """Runs of "hbmo" and "ga", each with its `chosen` crossover, and of HBMO from a worse start."""
    tables = []
    for problem in problems:
        picks = chosen.loc[(problem.name, problem.dim)]
        pair = {name: replace(method, crossover=picks[name]) for name, method in methods.items()}
        handicapped = study(
            {HANDICAPPED: pair["hbmo"]}, [problem], start=WorseStart(vars(pair["hbmo"])["drones"])
        )
        tables += [study(pair, [problem]), handicapped]
    return pd.concat(tables, ignore_index=True)


class WorseStart(NamedTuple):
    """A start population of the worst tenth of random points. Finding them is not charged to the run."""

    size: int

    def __call__(self, problem: Problem, seed: int) -> Array:
        low, high = np.array(problem.bounds).T
        points = np.random.default_rng([seed, 1]).uniform(low, high, (10 * self.size, problem.dim))
        values = problem(points) if problem.vectorized else [problem(point) for point in points]
        return points[np.argsort(values)[-self.size :]]


def judge(support: int, against: int, cases: int) -> str:
    """Holds: most cases support it and none is against. Does not hold: no more support it than are against."""
    if support <= against:
        return "does not hold"
    return "holds" if not against and support > cases / 2 else "partly"


def _both(parts: Iterable[str]) -> str:
    first, second = parts
    return first if first == second else "partly"


def _duel(table: pd.DataFrame, ours: str) -> tuple[str, str]:
    wins, losses = (int((table["winner"] == name).sum()) for name in (ours, "ga"))
    return judge(wins, losses, len(table)), f"HBMO {wins}, GA {losses}, ties {len(table) - wins - losses}"


def verdicts(hbmo_crossovers: pd.DataFrame, ga_crossovers: pd.DataFrame, final: pd.DataFrame) -> pd.DataFrame:
    """A verdict on each claim, with the counts behind it."""
    lower, sooner = (_duel(compare(final, "hbmo", "ga", measure), "hbmo") for measure in ("gap", "area"))
    handicapped = _duel(compare(final, HANDICAPPED, "ga"), HANDICAPPED)
    rates = successes(final)["success rate"].unstack("method")
    reached, missed, cases = int((rates["hbmo"] > 0.5).sum()), int((rates["ga"] <= 0.5).sum()), len(rates)
    findings = [
        intermediate_is_best(hbmo_crossovers),
        best_crossover_differs(ga_crossovers),
        (_both((lower[0], sooner[0])), f"Ends lower: {lower[1]}. Sooner: {sooner[1]}."),
        (
            _both((judge(reached, cases - reached, cases), "holds" if missed else "does not hold")),
            f"Most runs reach the minimum in {reached} of {cases} cases for HBMO, in {cases - missed} for the GA.",
        ),
        (handicapped[0], f"Ends lower: {handicapped[1]}."),
    ]
    rows = [(claim, *finding) for claim, finding in zip(CLAIMS, findings, strict=True)]
    return pd.DataFrame(rows, pd.RangeIndex(1, 6, name="no."), ["claim", "verdict", "evidence"])


def intermediate_is_best(runs: pd.DataFrame) -> tuple[str, str]:
    """Claim 1. A case in which every crossover is best says nothing either way."""
    table = standings(runs).pivot(index=CASE, columns="method", values="standing")
    ours = table["intermediate"].mask((table == "best").all(axis=1), "tied")
    best, worse = int((ours == "best").sum()), int((ours == "worse").sum())
    evidence = f"Intermediate is best in {best} of {len(ours)} cases, tied in {len(ours) - best - worse}"
    return judge(best, worse, len(ours)), f"{evidence} and beaten in {worse}."


def best_crossover_differs(runs: pd.DataFrame) -> tuple[str, str]:
    """Claim 2. It is supported in a dimension where every crossover is beaten on some function."""
    table = standings(runs)
    beaten = (table["standing"] == "worse").groupby([table["dim"], table["method"]]).any().unstack("method")
    notes = [
        f"{dim}-D: "
        + ("each is beaten somewhere" if row.all() else f"never beaten: {', '.join(row.index[~row])}")
        for dim, row in beaten.iterrows()
    ]
    return judge(int(beaten.all(axis=1).sum()), 0, len(beaten)), "; ".join(notes) + "."
