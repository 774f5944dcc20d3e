"""Figures of a fitted model and of a reservoir schedule."""

import numpy as np
from matplotlib.figure import Figure

from ...algorithms.bees import Array
from ...calibration.fit import FitResult
from ...problems import water
from .style import GREY, INK, METHOD_COLOURS, SKY, canvas, legend_below


def hydrograph(time: Array, inputs: Array, observed: Array, result: FitResult, names: list[str]) -> Figure:
    """The data and the fit above the residuals. `names` are those of time, input and outcome."""
    time_name, input_name, outcome_name = (name.replace("$", r"\$") for name in names)
    colour = METHOD_COLOURS[result.method]
    figure, (top, bottom) = canvas(1, 2, height=4.6, sharex=True, height_ratios=(3, 1))
    top.plot(time, inputs, color=GREY, linestyle="--", label=f"observed {input_name}")
    top.plot(time, observed, "o", color=INK, markersize=4, label=f"observed {outcome_name}")
    top.plot(time, result.fitted, color=colour, linewidth=2, label=f"fitted {outcome_name}")
    top.set(ylabel=f"{input_name}, {outcome_name}", title=f"RMSE {result.rmse:.3g}, NSE {result.nse:.4f}")
    top.legend()
    bottom.axhline(0, color=GREY, linewidth=0.8)
    bottom.vlines(time, 0, result.residuals, color=colour)
    bottom.plot(time, result.residuals, ".", color=colour)
    bottom.set(xlabel=time_name, ylabel="residual")
    return figure


def schedule(releases: Array, method: str) -> Figure:
    figure, axes = canvas(4, 2, height=4.4, sharex=True, sharey="row")
    periods, contents = np.arange(water.PERIODS + 1), water.storages(releases)
    for number, (top, bottom) in enumerate(zip(axes[:4], axes[4:], strict=True)):
        top.bar(periods[1:], releases.reshape(4, -1)[number], color=METHOD_COLOURS[method], label="release")
        top.plot(periods[1:], water.BENEFITS[number], ".-", color=INK, linewidth=1, label="benefit a unit")
        top.axhline(water.MAX_RELEASE[number], color=GREY, linestyle="--", label="limit")
        top.set_title(f"Reservoir {number + 1}")
        bottom.fill_between(periods, [water.FIRST_STORAGE[number], *contents[number]], color=SKY)
        bottom.axhline(water.CAPACITY[number], color=GREY, linestyle="--")
        bottom.plot(water.PERIODS, water.LAST_STORAGE[number], "D", color=INK)
        bottom.set(xlabel="period", xticks=periods[::3])
    axes[0].plot([], "D", color=INK, label="required last storage")
    axes[0].set_ylabel("release")
    axes[4].set_ylabel("storage")
    legend_below(figure, axes[0])
    return figure
