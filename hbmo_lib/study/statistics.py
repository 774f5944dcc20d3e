"""Rank tests on the tables of `run_study`. A *case* is one function in one dimension."""

import numpy as np
import pandas as pd
from scipy import stats

from ..algorithms.bees import Array

CASE = ["problem", "dim"]
SOLVED = 1e-8  # gaps below this are all "solved": ranking 1e-14 above 1e-12 would only rank rounding
ALPHA = 0.05


def floored(gaps: Array | pd.Series) -> Array:
    """Gaps, none below SOLVED. A failed run counts as the worst."""
    return np.maximum(np.where(np.isnan(gaps), np.inf, gaps), SOLVED)


def holm(p_values: Array) -> Array:
    """Holm's correction: p-values to hold against ALPHA when a whole family of tests is read together."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def rank_test(first: Array, second: Array) -> tuple[float, float]:
    """The Mann-Whitney p-value, and the chance that a `first` value is below a `second` (ties count half)."""
    if len(np.unique(np.concatenate((first, second)))) == 1:
        return 1.0, 0.5
    test = stats.mannwhitneyu(second, first)
    return float(test.pvalue), float(test.statistic / (len(first) * len(second)))


def compare(runs: pd.DataFrame, first: str, second: str, measure: str = "gap") -> pd.DataFrame:
    """For each case: both medians, the effect size, the Holm-corrected p-value and the winner, or "tie"."""
    rows = []
    for case, group in runs.groupby(CASE, sort=False):
        ours, theirs = (group.loc[group["method"] == name, measure].to_numpy() for name in (first, second))
        if measure == "gap":
            ours, theirs = floored(ours), floored(theirs)
        rows.append((*case, np.median(ours), np.median(theirs), *rank_test(ours, theirs)[::-1]))
    table = pd.DataFrame(rows, columns=[*CASE, first, second, "effect", "p"]).set_index(CASE)
    table["p"] = holm(table["p"].to_numpy())
    table["winner"] = np.where(table["p"] >= ALPHA, "tie", np.where(table["effect"] > 0.5, first, second))
    return table


def standings(runs: pd.DataFrame) -> pd.DataFrame:
    """For each case and method: the median gap, and a standing.

    "best" has the lowest median, alone or not. "tied" cannot be told from the leader by a rank test,
    Holm-corrected within the case. The rest are "worse". The one `leader` of a case is the best whose
    whole curve, or else whose whole sample, lies lowest.
    """
    rows = []
    for case, group in runs.groupby(CASE, sort=False):
        methods = dict(tuple(group.groupby("method", sort=False)))
        gaps = {name: floored(each["gap"]) for name, each in methods.items()}
        medians = {name: float(np.median(each)) for name, each in gaps.items()}
        tie_breaks = {
            name: np.mean(each["area"] if "area" in each else np.log10(gaps[name]))
            for name, each in methods.items()
        }
        leader, *others = sorted(gaps, key=lambda name: (medians[name], tie_breaks[name]))
        p_values = dict(
            zip(others, holm(np.array([rank_test(gaps[leader], gaps[o])[0] for o in others])), strict=True)
        )
        for name in gaps:
            standing = "worse" if p_values.get(name, 1) < ALPHA else "tied"
            if standing == "tied" and np.isclose(medians[name], medians[leader], rtol=1e-6, atol=0):
                standing = "best"
            rows.append((*case, name, medians[name], standing, name == leader))
    return pd.DataFrame(rows, columns=[*CASE, "method", "median", "standing", "leader"])


def with_area(runs: pd.DataFrame) -> pd.DataFrame:
    """Add `area`, the mean of log10(gap) along each run's curve. Lower means that it got there sooner."""
    gaps = np.array(runs["curve"].tolist()) - (runs["fun"] - runs["gap"]).to_numpy()[:, None]
    return runs.assign(area=np.log10(floored(gaps)).mean(axis=1))


def successes(runs: pd.DataFrame) -> pd.DataFrame:
    """For each case and method: the share of runs that hit the target, and their median evaluations."""
    hits = runs.groupby([*CASE, "method"], sort=False)["evals_to_target"]
    return pd.DataFrame({"success rate": hits.count() / hits.size(), "evaluations": hits.median()})
