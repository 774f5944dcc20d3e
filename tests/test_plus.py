import numpy as np
import pytest
from conftest import bowl

from hbmo_lib import HBMOPlus, benchmark, minimize
from hbmo_lib.algorithms.plus.wheel import Wheel

TURN = np.linalg.qr(np.random.default_rng(0).standard_normal((8, 8)))[0]


def ellipsoid(x):
    return ((((x - 1) @ TURN) * np.logspace(0, 3, 8)) ** 2).sum()


def test_it_is_the_default():
    assert minimize(bowl, [(0, 2)], max_evals=5).method == "hbmo-plus"


@pytest.mark.parametrize(
    "worker, fun, budget",
    [
        ("quasi_newton", ellipsoid, 1000),
        ("covariance", ellipsoid, 8000),
        ("axis_search", benchmark("rastrigin", 8, "shifted"), 4000),
        ("differential", bowl, 20_000),
    ],
)
def test_each_specialist_solves_its_kind_of_problem_alone(worker, fun, budget):
    method = HBMOPlus(workers=[worker], broods=0)
    assert minimize(fun, [(-5, 5)] * 8, method, max_evals=budget, seed=1, target=1e-7).success


def test_the_wheel_shares_out_evaluations_not_shifts(rng):
    wheel, spent = Wheel([1.0, 3.0], adapts=True), np.zeros(2)
    for _ in range(500):
        worker = wheel.hire(rng)
        wheel.credit(worker, 0.0, (100, 5)[worker])
        spent[worker] += (100, 5)[worker]
    assert spent / spent.sum() == pytest.approx([0.25, 0.75], abs=0.03)


def test_the_wheel_rewards_gain_per_evaluation():
    wheel = Wheel([1.0, 1.0], adapts=True)
    for _ in range(5):
        wheel.credit(0, gain=1.0, evaluations=10)
        wheel.credit(1, gain=5.0, evaluations=1000)
    assert wheel.shares[0] > 0.55


def test_a_stagnant_colony_swarms_to_a_larger_one_and_keeps_its_queen():
    seen = []
    method = HBMOPlus(drones=10, growth=2)
    minimize(
        bowl,
        [(-5, 5)] * 2,
        method,
        max_evals=10_000,
        seed=1,
        callback=lambda r: seen.append((len(r.colony.drones), r.colony.queens.f[0])),
    )
    sizes, queens = np.array(seen).T
    assert np.unique(sizes)[:3].tolist() == [10, 20, 40] and (np.diff(queens) <= 0).all()


def test_variables_far_smaller_than_their_bounds():
    sizes = np.array([1e-5, 1, 1e5])
    assert minimize(lambda x: bowl(x / sizes), [(0, 1e6)] * 3, seed=1, max_evals=6000).fun < 1e-6


def test_high_dimensions():
    assert minimize(benchmark("sphere", 1000, "shifted"), max_evals=10_000, seed=1).fun < 1e-6
    assert (
        minimize(
            benchmark("sphere", 150, "shifted"),
            method=HBMOPlus(workers=["covariance"]),
            max_evals=40_000,
            seed=1,
        ).fun
        < 1e-3
    )
