"""Figures of a fit."""

import textwrap
import warnings
from typing import Any

import numpy as np

from .calibration import Calibration

INK, GREY, GREEN, RED = "#222222", "#8C8C8C", "#009E73", "#D55E00"


def _blank(figure: Any, height: float) -> Any:
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(layout="constrained")
    figure.set_size_inches(9, height)
    return figure


def _plain(text: Any) -> str:
    return str(text).replace("$", r"\$")  # or matplotlib would read it as a formula


def draw_fit(result: Any, fit: Calibration, x: Any, level: float, figure: Any) -> Any:
    data, figure = fit.data, _blank(figure, 4.8)
    with warnings.catch_warnings(action="ignore"):  # its notes go into the figure
        band = result.predict(data.x, level)
    ends = np.full((2, len(data.y)), np.nan)
    ends[:, data.run] = band[["low", "high"]].to_numpy().T
    name = getattr(x, "name", None) or ("row" if x is None else "")
    if x is None:
        is_axis = (
            data.run.all()
            and np.shape(data.x) == data.y.shape
            and (np.diff(np.asarray(data.x)) > 0 * np.diff(np.asarray(data.x))).all()
        )
        x, name = (data.x, "x") if is_axis else (np.arange(len(data.y)), name)
    order = np.argsort(x := np.asarray(x), kind="stable")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    size = 16 if len(x) < 200 else 3
    if np.isfinite(ends).any():
        top.fill_between(
            x[order],
            *ends[:, order],
            color=GREEN,
            alpha=0.3,
            linewidth=0,
            label=f"{level:.0%} band of the curve",
        )
    top.plot(x[order], result.fitted[order], color=GREEN, linewidth=1.6 if size > 3 else 0.9, label="fitted")
    others = data.present & ~data.fitted & ~data.held_out
    for rows, colour, label in (
        (data.fitted, INK, "observed"),
        (data.held_out, RED, "held out"),
        (others, GREY, "warm-up"),
    ):
        if rows.any():
            top.scatter(x[rows], data.y[rows], size, colour, label=label, linewidth=0, zorder=3)
            bottom.scatter(x[rows], result.residuals[rows], size, colour, linewidth=0)
    bottom.axhline(0, color=GREY, linewidth=0.8)
    bottom.set(xlabel=_plain(name), ylabel="residual")
    top.set(
        ylabel="value",
        title="; ".join(
            "{}: RMSE {rmse:.3g}, NSE {nse:.3f}".format(period, **own)
            for period, own in result.scores.items()
        ),
    )
    top.legend(ncols=1 if size > 3 else 4, markerscale=1 if size > 3 else 3)
    _footnote(figure, band.attrs["notes"])
    return figure


def draw_profiles(result: Any, level: float, reach: float, notes: list[str], figure: Any) -> Any:
    profiles, matrix = result.profiles(level), result.correlations()
    columns = 2 if len(profiles) == 3 else min(len(profiles) + 1, 3)
    rows = len(profiles) // columns + 1
    axes = np.ravel((figure := _blank(figure, 0.4 + 2.5 * rows)).subplots(rows, columns))
    for ax, (name, points) in zip(axes, profiles.items(), strict=False):
        ax.plot(*points.T, ".-", color=GREEN)
        ax.axhline(reach, color=GREY, linestyle="--", linewidth=0.8)
        ax.text(
            0.5,
            reach,
            f"{level:.0%}",
            color=GREY,
            va="bottom",
            ha="center",
            transform=ax.get_yaxis_transform(),
        )
        ax.set(
            xlabel=_plain(name),
            ylabel="standard errors from\nthe best fit",
            ylim=(min(points[:, 1].min(), 0), 1.4 * reach),
        )
        ax.locator_params(axis="x", nbins=4)
    ax, names = axes[len(profiles)], list(map(_plain, matrix))
    ax.imshow(matrix, "RdBu_r", vmin=-1, vmax=1, aspect="auto")
    for (row, column), value in np.ndenumerate(matrix):
        text = "–" if np.isnan(value) else f"{value:.2f}"
        ax.text(
            column, row, text, ha="center", va="center", size=8, color="white" if abs(value) > 0.6 else INK
        )
    ax.set(
        xticks=range(len(names)),
        xticklabels=names,
        yticks=range(len(names)),
        yticklabels=names,
        title="correlations",
    )
    for ax in axes[len(profiles) + 1 :]:
        ax.axis("off")
    _footnote(figure, notes)
    return figure


def _footnote(figure: Any, notes: list[str]) -> None:
    if notes:
        figure.supxlabel(textwrap.fill(_plain(" ".join(notes)), 150), fontsize=8, color=GREY)
