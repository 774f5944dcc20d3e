import json

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from numpy import exp

from hbmo_lib import fit, read_table
from hbmo_lib.problems.water import muskingum

NIST = json.loads((ROOT / "tests/fixtures/nist.json").read_text())["problems"]
MODELS = {
    "Bennett5": lambda x, a, b, c: a * (b + x) ** (-1 / c),
    "BoxBOD": lambda x, a, b: a * (1 - exp(-b * x)),
    "Eckerle4": lambda x, a, b, c: a / b * exp(-0.5 * ((x - c) / b) ** 2),
    "Lanczos3": lambda x, a, b, c, d, e, f: a * exp(-b * x) + c * exp(-d * x) + e * exp(-f * x),
    "MGH09": lambda x, a, b, c, d: a * (x * x + x * b) / (x * x + x * c + d),
    "MGH10": lambda x, a, b, c: a * exp(b / (x + c)),
    "MGH17": lambda x, a, b, c, d, e: a + b * exp(-x * d) + c * exp(-x * e),
    "Rat43": lambda x, a, b, c, d: a / (1 + exp(b - c * x)) ** (1 / d),
    "Thurber": lambda x, *b: np.polyval(b[3::-1], x) / np.polyval([*b[:3:-1], 1], x),
}
X, Y = np.arange(5.0), np.array([1.0, 3.0, 4.0, 8.0, 9.0])
LINE = [(-9, 9), (-9, 9)]


def line(x, slope, offset):
    return slope * x + offset


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("seed", [11, 12])
def test_hard_regressions_reach_the_certified_sum_of_squares(name, seed):
    data = NIST[name]
    bounds = np.sort([[0.02 * value, 30 * value] for value in data["parameters"]])
    least = data["sum_of_squares"]
    result = fit(MODELS[name], data["x"], data["y"], bounds, seed=seed, target=least * (1 + 1e-6))
    assert result.fun == pytest.approx(least, rel=1e-6)


def test_muskingum_in_29_of_30_seeds():
    data = read_table(ROOT / "data/wilson_flood.csv")
    bounds = [(0.01, 1.2), (0.01, 0.5), (1, 2.5)]
    fits = [
        fit(muskingum, data["inflow"], data["outflow"], bounds, max_evals=3000, seed=seed)
        for seed in range(30)
    ]
    assert sum(round(each.fun, 4) == 36.7679 for each in fits) >= 29
    assert fits[0].params == pytest.approx({"K": 0.51749, "x": 0.28692, "m": 1.86809}, abs=2e-5)


def test_the_report_against_a_line_worked_out_by_hand(method):
    result = fit(line, X, Y, {"offset": (-9, 9), "slope": (-9, 9)}, method=method, seed=1)
    assert result.params == pytest.approx({"slope": 2.1, "offset": 0.8}, abs=0.01)
    assert result.residuals == pytest.approx([0.2, 0.1, -1, 0.9, -0.2], abs=0.01)
    assert (result.fun, result.rmse, result.nse) == pytest.approx((1.9, 0.38**0.5, 1 - 1.9 / 46), rel=1e-3)
    assert "slope" in repr(result) and "NSE" in result._repr_html_() and result.nfev == 10_000


def test_weights():
    weights = np.array([1, 0, 5, 2, 1])
    assert fit(line, X, Y, LINE, weights=weights, seed=1).x == pytest.approx(
        np.polyfit(X, Y, 1, w=weights**0.5), abs=1e-6
    )


@pytest.mark.parametrize(
    "loss, centre",
    [("squared", 22), ("absolute", 3), ("huber", 3), (np.abs, 3), (lambda r: np.abs(r).max(), 50.5)],
)
def test_losses(loss, centre):
    result = fit(lambda x, c: c, X, [1, 2, 3, 4, 100], [(0, 99)], loss=loss, seed=1)
    assert result.x[0] == pytest.approx(centre, abs=1e-4)


def test_cauchy_loss_by_hand():
    assert fit(lambda x, c: c, [0], [2], [(0, 0)], loss="cauchy", loss_scale=2).fun == pytest.approx(
        4 * np.log(2)
    )


def test_a_parameter_on_a_bound_is_named():
    with pytest.warns(UserWarning, match="bound: slope"):
        assert fit(line, X, Y, [(0, 1), (-9, 9)], seed=1).on_bound == ["slope"]


def test_missing_values_are_named_or_dropped_and_counted():
    x, y = np.append(X, [np.nan, 6]), np.append(Y, [1, np.nan])
    with pytest.raises(ValueError, match=r"xdata has 1 missing.*\[5\]"):
        fit(line, x, y, LINE)
    result = fit(line, x, y, LINE, missing="drop", seed=1)
    assert result.dropped == 2 and result.fun == pytest.approx(1.9) and np.isnan(result.residuals[5:]).all()


def test_a_missing_outcome_does_not_take_its_input_from_a_model_with_memory():
    outcome = 2 * np.cumsum(Y)
    outcome[1] = np.nan
    assert fit(
        lambda x, k: k * np.cumsum(x), Y, outcome, [(0, 9)], missing="drop", seed=1
    ).x == pytest.approx([2])


def test_several_predictors_and_many_rows(rng):
    inputs = rng.random((2, 3000))
    outcome = 2 * inputs[0] - inputs[1] + rng.normal(0, 0.1, 3000)
    best, options = np.linalg.lstsq(inputs.T, outcome)[0], {"max_evals": 300, "seed": 1}
    assert fit(lambda x, a, b: a * x[0] + b * x[1], inputs, outcome, LINE, **options).x == pytest.approx(
        best, abs=1e-6
    )
    table = pd.DataFrame(inputs.T, columns=["u", "v"])
    assert fit(lambda t, a, b: a * t["u"] + b * t["v"], table, outcome, LINE, **options).x == pytest.approx(
        best, abs=1e-6
    )


@pytest.mark.parametrize("options", [{"vectorized": True}, {"n_jobs": 2}])
def test_options_of_minimize_pass_through(options):
    shared = {"max_evals": 300, "seed": 1, "args": (2.0,)}
    model = lambda x, a, b, power: a * x**power + b  # noqa: E731
    assert fit(model, X, Y, LINE, **shared, **options) == fit(model, X, Y, LINE, **shared)


def test_a_journal_resumes_a_fit_and_refuses_other_data(tmp_path):
    options = {"max_evals": 400, "seed": 1, "journal": tmp_path / "fit.jsonl"}
    fit(line, X, Y, LINE, callback=lambda result: True, **options)
    assert fit(line, X, Y, LINE, **options) == fit(line, X, Y, LINE, max_evals=400, seed=1)
    with pytest.raises(ValueError, match="another run"):
        fit(line, X, Y + 1, LINE, **options)


@pytest.mark.parametrize(
    "change, words",
    [
        ({"bounds": LINE * 2}, "4 pairs"),
        ({"bounds": {"slop": (0, 1), "offset": (0, 1)}}, "Did you mean 'slope'"),
        ({"ydata": Y[:4]}, "xdata has shape"),
        ({"ydata": list("abcde")}, "must hold numbers"),
        ({"weights": -Y}, "weights"),
        ({"loss": "l2"}, "squared"),
        ({"model": lambda x, a, b: x[:2]}, "must return 5"),
        ({"maximize": True}, "maximize"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises(ValueError, match=words):
        fit(**{"model": line, "xdata": X, "ydata": Y, "bounds": LINE} | change)
