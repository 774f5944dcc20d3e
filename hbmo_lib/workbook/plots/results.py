"""Figures of many runs."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from ...algorithms.bees import Array
from ...study.bbob import reached
from ...study.plan import checkpoints
from ...study.statistics import floored
from .style import GREY, INK, METHOD_COLOURS, canvas, colours, legend_below, stage


def band(ax: Any, counts: Array, curves: Array, label: str, colour: str, linestyle: str = "-") -> None:
    """The median of `curves`, one a row, between their quartiles."""
    low, middle, high = np.quantile(curves, (0.25, 0.5, 0.75), axis=0, method="inverted_cdf")
    ax.fill_between(counts, low, high, color=colour, alpha=0.2, linewidth=0)
    ax.plot(counts, middle, color=colour, label=label, linestyle=linestyle)


def log_gaps(ax: Any) -> None:
    """A logarithmic y axis with few ticks: they are most of what a redraw costs."""
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    ax.yaxis.set_major_locator(LogLocator(numticks=5))
    ax.yaxis.set_minor_locator(NullLocator())
    if high / low < 30:  # or no tick might be in sight
        ax.set_ylim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))


def _curves(ax: Any, runs: pd.DataFrame) -> None:
    for label, colour in colours(runs["method"].unique()).items():
        own = runs[runs["method"] == label]
        gaps = floored(np.array(own["curve"].tolist()) - (own["fun"] - own["gap"]).to_numpy()[:, None])
        band(ax, checkpoints(own["max_evals"].iloc[0], gaps.shape[1]), gaps, label, colour)
    log_gaps(ax)
    ax.locator_params(axis="x", nbins=3)
    ax.set_xlabel("evaluations")


def _dots(ax: Any, runs: pd.DataFrame) -> None:
    for place, (label, colour) in enumerate(colours(runs["method"].unique()).items()):
        gaps = floored(runs.loc[runs["method"] == label, "gap"])
        ax.scatter(place + np.linspace(-0.25, 0.25, len(gaps)), gaps, s=9, color=colour, label=label)
        ax.hlines(np.median(gaps), place - 0.4, place + 0.4, color=INK, linewidth=1.2)
    log_gaps(ax)
    ax.set_xticks([])


def _by_function(
    runs: pd.DataFrame, dim: int, draw: Callable[[Any, pd.DataFrame], None], note: str
) -> Figure:
    groups = list(runs[runs["dim"] == dim].groupby("problem", sort=False))
    rows = len(groups) // 4 + 1
    figure, axes = canvas(4, rows, height=2.3 * rows)
    for ax, (name, group) in zip(axes, groups, strict=False):
        draw(ax, group)
        ax.set_title(name)
    for ax in axes[len(groups) :]:
        ax.axis("off")
    figure.supylabel("gap to the optimum", fontsize=9)
    title = f"{dim}-D, {runs['run'].nunique()} runs\n{note}"
    axes[-1].legend(*axes[0].get_legend_handles_labels(), loc="center", title=title)
    return figure


def convergence(runs: pd.DataFrame, dim: int) -> Figure:
    return _by_function(runs, dim, _curves, "median and quartiles")


def distributions(runs: pd.DataFrame, dim: int) -> Figure:
    return _by_function(runs, dim, _dots, "a dot a run; bar: median")


def case(runs: pd.DataFrame, function: str, dim: int) -> Figure:
    chosen = runs[(runs["problem"] == function) & (runs["dim"] == dim)]
    figure, (left, right) = stage(2, left=0.09, width_ratios=(3, 2))
    _curves(left, chosen)
    _dots(right, chosen)
    left.set(title=f"{dim}-D {function}: median and quartiles", ylabel="gap to the optimum")
    right.set_title("At the end: a dot a run")
    legend_below(figure, left)
    return figure


def effects(table: pd.DataFrame, notes: pd.DataFrame, label: str) -> Figure:
    """A heat map of effect sizes, in HBMO's colour above 0.5 and in the GA's below."""
    figure, ax = canvas(height=3.8)
    shades = sns.blend_palette([METHOD_COLOURS["ga"], "white", METHOD_COLOURS["hbmo"]], as_cmap=True)
    sns.heatmap(
        table,
        ax=ax,
        annot=notes,
        fmt="",
        cmap=shades,
        vmin=0,
        vmax=1,
        linewidths=1,
        cbar_kws={"label": label},
    )
    ax.set(xlabel="", ylabel="")
    ax.tick_params(length=0, rotation=0)
    return figure


def runtimes(runs: pd.DataFrame, by: str) -> Figure:
    """The share of targets reached against evaluations, a panel for each value of the column `by`."""
    groups = list(runs.groupby(by, sort=False))
    columns = 2 if len(groups) == 4 else min(len(groups), 3)
    rows = -(-len(groups) // columns)
    figure, axes = canvas(columns, rows, height=0.6 + 2.6 * rows, sharey=True)
    axes = np.atleast_1d(axes)
    for ax, (name, group) in zip(axes, groups, strict=False):
        for solver, colour in colours(group["solver"].unique()).items():
            own = group[group["solver"] == solver]
            budgets, shares = reached(own)
            look = (
                {"linewidth": 2.2}
                if solver in ("hbmo", "ga", "hbmo-plus")
                else {"linewidth": 1.1, "linestyle": "--"}
            )
            ax.plot(budgets[0] / own["dim"].iloc[0], shares.mean(axis=0), color=colour, label=solver, **look)
        ax.set(
            xscale="log",
            ylim=(0, 1.02),
            title=f"{name}-D" if by == "dim" else name,
            xlabel="evaluations / dimension",
        )
    for ax in axes[len(groups) :]:
        ax.axis("off")
    figure.supylabel("share of targets reached", fontsize=9)
    legend_below(figure, axes[0], columns=5)
    return figure


def changes(tables: dict[str, pd.DataFrame]) -> Figure:
    """Mean changes with their margins, a panel for each score."""
    figure, axes = canvas(len(tables), height=2.8, sharey=True)
    for ax, (score, table) in zip(axes, tables.items(), strict=True):
        ax.axvline(0, color=GREY, linewidth=0.8)
        ax.errorbar(
            table["change"], table.index, xerr=table["margin"], fmt="o", color=METHOD_COLOURS["hbmo-plus"]
        )
        ax.set_xlabel(f"change in {score} score, with its 95% margin")
    axes[0].invert_yaxis()
    return figure


def spread(runs: pd.DataFrame, column: str, label: str) -> Figure:
    """A dot for each run, in a row for each method."""
    figure, ax = canvas(height=2.6)
    palette = colours(runs["method"].unique())
    sns.boxplot(runs, x=column, y="method", ax=ax, color="white", width=0.6, showfliers=False, log_scale=True)
    for row, (name, colour) in enumerate(palette.items()):
        values = runs.loc[runs["method"] == name, column]
        ax.scatter(values, row + np.linspace(-0.25, 0.25, len(values)), s=14, color=colour, zorder=3)
    ax.set(xlabel=label, ylabel="")
    return figure
