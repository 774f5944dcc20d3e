"""The data of a fit: checked, and cleared of missing values."""

from typing import Any, NamedTuple

import numpy as np

from ..algorithms.bees import Array


class Observations(NamedTuple):
    """A row that lacks only its outcome is still run, since a model that steps through time needs it."""

    x: Any  # what the model is given
    run: Array  # which rows of the data that holds
    scored: Array  # which of those count toward the loss
    y: Array  # of the scored rows
    weights: Array


def observations(xdata: Any, ydata: Any, weights: Any, missing: str) -> Observations:
    y = np.atleast_1d(_numbers("ydata", ydata).squeeze())
    if y.ndim != 1 or not len(y):
        raise ValueError(f"ydata must be one column of numbers, not shape {np.shape(ydata)}.")
    weights = np.ones(len(y)) if weights is None else _numbers("weights", weights)
    if weights.shape != y.shape or (weights < 0).any() or not (weights > 0).any():
        raise ValueError(f"weights must be {len(y)} numbers, none negative and not all zero.")

    is_table = hasattr(xdata, "columns")
    x = xdata if is_table else _numbers("xdata", xdata)
    if len(y) not in x.shape[:1] + x.shape[-1:]:
        raise ValueError(f"xdata has shape {x.shape}, but ydata has {len(y)} values.")
    if is_table:
        run = ~xdata.isna().to_numpy().any(axis=1)
    else:
        axis = -1 if x.shape[-1] == len(y) else 0  # curve_fit's layout first: one predictor a row
        run = np.isfinite(np.moveaxis(x, axis, 0)).reshape(len(y), -1).all(axis=1)

    for name, present in (("xdata", run), ("ydata", np.isfinite(y)), ("weights", np.isfinite(weights))):
        if missing == "raise" and not present.all():
            rows = np.flatnonzero(~present).tolist()
            raise ValueError(
                f"{name} has {len(rows)} missing (NaN or infinite) value(s), in rows {rows[:10]} counted "
                'from 0. Mend them, or pass missing="drop".'
            )
    used = run & np.isfinite(y) & np.isfinite(weights)
    if not used.any():
        raise ValueError("Every row has a missing value, so there is nothing to fit.")
    return Observations(x[run] if is_table else x.compress(run, axis), run, used[run], y[used], weights[used])


def _numbers(name: str, values: Any) -> Array:
    try:
        return np.ma.asarray(values, dtype=float).filled(np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers: {error}.") from None
