"""Journals and stores that the released code writes, here and now, serve today's code."""

import io
import os
import sqlite3
import subprocess
import tarfile
from contextlib import closing

import pytest
from conftest import ROOT, python

RELEASE = "c9a8496"
USER = """
import pickle, warnings
import numpy as np
from scipy.optimize import NonlinearConstraint
from hbmo_lib import *

METHODS = ["hbmo", "ga", "hbmo-plus"]
def cost(x, shift=np.ones(2)):
    with open("calls", "a") as file:
        file.write(".")
    return ((x - shift) ** 2).sum() * float(open("factor").read())
def calls():
    with open("calls", "a+") as file:
        count = file.tell()
        file.truncate(0)
    return count
limit = NonlinearConstraint(lambda x: x[0] + x[1], -9, 1)
problems = [Problem(cost, [(-5, 5)] * 2, constraints=limit), benchmark("ackley", 3, "rotated"), benchmark("levy")]
def study(runs=2, **options):
    return run_study(METHODS, problems, runs, 100, curve_points=2, **options)
def run(method, **options):
    return minimize(cost, [(-5, 5)] * 2, method, args=np.zeros(2), constraints=limit, journal=method, seed=1,
                    **{"max_evals": 150} | options)
def fitted():
    return fit(lambda t, a: a * t + 0 * cost(np.ones(2)), [1, 2], [2, 5], [(0, 9)], max_evals=50, journal="fit")
"""


@pytest.fixture
def folder(tmp_path):
    archive = subprocess.run(["git", "archive", RELEASE, "hbmo_lib"], cwd=ROOT, capture_output=True)
    if archive.returncode and not os.environ.get("CI"):
        pytest.skip("this copy has no git history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tmp_path / "release")
    (tmp_path / "factor").write_text("1")
    script = """
import hbmo_lib; assert "release" in hbmo_lib.__file__
results = [run(each) for each in METHODS] + [fitted()]
pickle.dump((study(store="store"), [(each.fun, each.nfev) for each in results]), open("then", "wb"))
calls()
"""
    python(USER + script, tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path / "release")}, check=True)
    return tmp_path


def keys(folder):
    with closing(sqlite3.connect(folder / "store")) as db:
        return dict(db.execute("SELECT key, count(*) FROM runs GROUP BY key"))


def today(script, folder):
    done = python(USER + "table, results = pickle.load(open('then', 'rb'))\n" + script, folder)
    assert done.returncode == 0, done.stderr
    return done.stderr


def test_its_store_is_served_under_its_keys_unless_the_objective_has_changed(folder):
    before = keys(folder)
    assert not today("assert study(store='store').equals(table) and calls() == 3 * 2", folder)
    assert keys(folder) == before
    assert not today("study(3, store='store'); assert 3 * 100 < calls() < 3 * 110", folder)
    assert keys(folder) == dict.fromkeys(before, 3)
    (folder / "factor").write_text("2")
    script = "assert study(store='store')[:6].equals(study()[:6])"
    assert "kept but not used" in today(script, folder)


def test_its_journals_are_served_and_can_be_continued(folder):
    script = """
now = [run(each) for each in METHODS] + [fitted()]
assert [(each.fun, each.nfev) for each in now] == results and calls() == 1
for method, (fun, _) in zip(METHODS, results):
    assert run(method, max_evals=200).fun <= fun and calls() == 50 and len(read_journal(method)) == 200
"""
    today(script, folder)
