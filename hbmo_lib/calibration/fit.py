"""`fit`: calibrate a model to data with `minimize`."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..algorithms.bees import Array
from ..algorithms.checks import check_choice, check_number
from ..driver.minimize import minimize
from ..driver.problem import LeastSquares, Problem
from ..driver.result import Result
from ..driver.space import Pairs, as_pairs, parse_bounds
from ..driver.warn import warn
from .observations import observations

EVALS_PER_PARAMETER = 5000
MOST_RESIDUALS = 1000  # that guide hbmo-plus, and that a journal keeps, for each evaluation
LOSSES: dict[str, Callable[[Array, float], Array]] = {
    "squared": lambda r, scale: r * r,
    "absolute": lambda r, scale: np.abs(r),
    "huber": lambda r, scale: np.where(np.abs(r) <= scale, r * r, scale * (2 * np.abs(r) - scale)),
    "cauchy": lambda r, scale: scale**2 * np.log1p((r / scale) ** 2),
}


@dataclass(eq=False, repr=False)
class FitResult(Result):
    """A Result whose `x` holds the parameters and `fun` the loss. RMSE and NSE are unweighted."""

    params: dict[str, float]
    fitted: Array  # the model at each row of the data; NaN where it was not run
    residuals: Array  # observed minus fitted; NaN in dropped rows
    rmse: float
    nse: float  # Nash-Sutcliffe efficiency: 1 is perfect, 0 is no better than the mean
    dropped: int
    on_bound: list[str]

    def _summary(self) -> dict[str, str]:
        rows = {name: text for name, text in super()._summary().items() if name != "x"}
        for name, value in self.params.items():
            rows[f"{name} ="] = f"{value:.7g}" + (" (on a bound)" if name in self.on_bound else "")
        points = f"{len(self.residuals) - self.dropped} used, {self.dropped} dropped"
        return rows | {"RMSE": f"{self.rmse:.6g}", "NSE": f"{self.nse:.6f}", "points": points}


def fit(
    model: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    bounds: Any,
    *,
    weights: Any = None,
    loss: str | Callable[[Array], Any] = "squared",
    loss_scale: float = 1.0,
    missing: str = "raise",
    **options: Any,
) -> FitResult:
    """Find the parameters within `bounds` for which `model(xdata, *params)` comes closest to `ydata`.

    Parameters
    ----------
    bounds : a (low, high) pair for each parameter, or a dict from parameter name to pair.
    weights : multiplies each point's loss. For measurement errors sigma, give 1 / sigma**2.
    loss : "squared", "absolute", "huber" or "cauchy"; or a function from the residuals to each point's
        loss or to their total. Huber and Cauchy discount residuals beyond `loss_scale`.
    missing : "raise" names rows with a missing value; "drop" leaves them out and counts them.
    options : any option of `minimize` but `maximize`. `max_evals` defaults to 5,000 a parameter.
        With `vectorized=True` each parameter arrives as a column (n, 1), and the model returns (n, rows).

    The model is called once more after the search, for the residuals.
    """
    if options.get("maximize"):
        raise ValueError("fit minimises a loss, so maximize does not apply.")
    extra = options.pop("args", ())
    extra = tuple(extra) if isinstance(extra, tuple | list) else (extra,)
    names, bounds = _named(model, bounds, len(extra))
    data = observations(xdata, ydata, weights, check_choice("missing", missing, ("raise", "drop")))
    loss_scale = check_number("loss_scale", loss_scale, 1e-150)
    if not callable(loss):
        check_choice("loss", loss, LOSSES)
    vectorized = options.get("vectorized", False)
    sample = np.linspace(0, len(data.y) - 1, min(len(data.y), MOST_RESIDUALS)).round().astype(int)

    def predict(params: Array) -> Array:
        inputs = data.x.copy() if isinstance(data.x, np.ndarray) else data.x
        predicted = np.asarray(model(inputs, *(params.T[..., None] if vectorized else params), *extra))
        shape = (*params.shape[:-1], int(data.run.sum()))
        if predicted.dtype.kind not in "fiub" or (predicted.ndim and predicted.size != np.prod(shape)):
            raise ValueError(
                f"The model must return {shape[-1]} real numbers, one for each row of the data, "
                f"but returned {predicted.dtype} values of shape {predicted.shape}."
            )
        return predicted.reshape(shape) if predicted.ndim else np.full(shape, predicted)

    def objective(params: Array, *_journal_key: Any) -> Any:
        with np.errstate(all="ignore"):  # much of a wide box overflows, and such points just rank last
            residuals = data.y - predict(params).compress(data.scored, axis=-1)
            if not callable(loss):
                losses = data.weights * LOSSES[loss](residuals, loss_scale)
                roots = np.copysign(np.sqrt(losses[..., sample]), residuals[..., sample])
                return np.concatenate((losses.sum(axis=-1, keepdims=True), roots), axis=-1)
            losses = np.asarray(loss(residuals))
            if losses.shape == residuals.shape:
                return (data.weights * losses).sum(axis=-1)
        if weights is not None:
            raise ValueError("With weights, a loss function must return one loss for each point.")
        return losses

    if options.get("max_evals") is None:
        options["max_evals"] = EVALS_PER_PARAMETER * len(names)
    # Passing the data as `args` lets a journal refuse a fit to other data.
    journal_key = (data.x, data.y, data.weights, getattr(loss, "__name__", loss), loss_scale, *extra)
    result = minimize(
        (Problem if callable(loss) else LeastSquares)(objective, bounds), args=journal_key, **options
    )

    fitted, residuals = np.full((2, len(data.run)), np.nan)
    used = np.flatnonzero(data.run)[data.scored]
    with np.errstate(all="ignore"):
        if np.isfinite(result.fun):
            fitted[data.run] = predict(result.x[None].copy() if vectorized else result.x.copy()).ravel()
        residuals[used] = data.y - fitted[used]
        mean_square, variance = float(np.mean(residuals[used] ** 2)), float(data.y.var())
    return FitResult(
        **vars(result),
        params=dict(zip(names, result.x.tolist(), strict=True)),
        fitted=fitted,
        residuals=residuals,
        rmse=mean_square**0.5,
        nse=1 - mean_square / variance if variance else np.nan,
        dropped=len(residuals) - len(used),
        on_bound=_warn_of_bounds(names, result.x, *parse_bounds(bounds)),
    )


def _named(model: Callable[..., Any], bounds: Any, extra: int) -> tuple[list[str], Any]:
    """The parameters' names, and their bounds in the order in which the model takes them."""
    bounds = bounds if isinstance(bounds, Mapping) else as_pairs(bounds)
    count = len(bounds)
    try:
        signature = inspect.signature(model)
    except ValueError:  # a compiled function
        signature = inspect.signature(lambda x, *params: None)
    try:
        signature.bind(*range(1 + count + extra))
    except TypeError as error:
        raise ValueError(
            f"bounds has {count} pairs, which does not suit the model {signature}: {error}."
        ) from None
    names = [p.name for p in signature.parameters.values() if p.kind <= p.POSITIONAL_OR_KEYWORD][
        1 : count + 1
    ]
    if not isinstance(bounds, Mapping):
        return names + [f"p{index}" for index in range(len(names), count)], bounds
    if len(names) < count:
        names = list(bounds)
    for name in bounds:
        check_choice("parameter", name, names)
    return names, Pairs(bounds[name] for name in names)


def _warn_of_bounds(names: list[str], x: Array, low: Array, high: Array) -> list[str]:
    def near(end: Array) -> Array:
        # Close in the bound's own digits: 1e-7 in the range (0, 1) is a small parameter, not one on a bound.
        return np.abs(x - end) <= np.maximum(1e-6 * np.minimum(np.abs(end), high - low), 1e-12 * (high - low))

    on_bound = [names[index] for index in np.flatnonzero((near(low) | near(high)) & (low < high))]
    if on_bound:
        warn(f"Ended on a bound: {', '.join(on_bound)}. A better fit may lie beyond it.")
    return on_bound
