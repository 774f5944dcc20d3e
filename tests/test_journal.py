import json
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
from conftest import BOX, ROOT, Spy, egg_box
from scipy.optimize import LinearConstraint

from hbmo_lib import HBMO, Optimizer, minimize, read_journal

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


def patchy(x):
    return np.nan if x[0] > 4 else egg_box(x)


@pytest.fixture
def options(tmp_path, method):
    return {"bounds": BOX, "method": method, "max_evals": 400, "seed": 1, "journal": tmp_path / "run.jsonl"}


def unbroken(options, fun=patchy):
    return minimize(fun, **options | {"journal": None})


@pytest.mark.parametrize(
    "extra",
    [
        {},
        {"constraints": LinearConstraint([[1, 1, 1]], ub=1), "integrality": [1, 0, 0]},
        {"constraints": LinearConstraint([[1, 1, 1]], 1, 1)},
    ],
)
def test_ctrl_c_and_errors_resume_without_repeating_an_evaluation(options, extra):
    options |= extra
    spy = Spy(patchy, fail_at=7, error=KeyboardInterrupt())
    minimize(spy, **options)
    spy.fail_at, spy.error = 222, OSError()
    with pytest.raises(OSError):
        minimize(spy, **options)
    assert minimize(spy, **options) == minimize(spy, **options) == unbroken(options, whole := Spy(patchy))
    assert np.array_equal(spy.points, whole.points)
    table = read_journal(options["journal"])
    assert np.array_equal(table[["x0", "x1", "x2"]], spy.points)
    assert np.array_equal(table["fun"], spy.values, equal_nan=True)


def run_script(options, fun, preamble=""):
    script = f"""
import os, resource, signal, sys
sys.path.insert(0, {str(ROOT / "tests")!r})
from test_journal import *
calls = iter(range(1, 999))
{preamble}
minimize({fun}, **{options | {"journal": str(options["journal"])}!r})"""
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)


@posix
def test_kill_9(options):
    killed = run_script(
        options, "lambda x: os.kill(os.getpid(), signal.SIGKILL) if next(calls) == 124 else patchy(x)"
    )
    assert killed.returncode == -signal.SIGKILL
    assert minimize(spy := Spy(patchy), **options) == unbroken(options) and len(spy.values) == 400 - 123


@posix
def test_a_full_disk_loses_nothing_that_was_recorded(options):
    failed = run_script(options, "patchy", "resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))")
    recorded = len(read_journal(options["journal"]))
    assert "Could not write to the journal" in failed.stderr and recorded > 50
    assert minimize(spy := Spy(patchy), **options) == unbroken(options) and len(spy.values) == 400 - recorded


@pytest.mark.parametrize("cut", [1, 2, 30])
def test_a_torn_last_record_is_dropped(options, cut):
    expected, whole = minimize(patchy, **options), options["journal"].read_bytes()
    options["journal"].write_bytes(whole[:-cut])
    assert len(read_journal(options["journal"])) == 399
    assert minimize(spy := Spy(patchy), **options) == expected and len(spy.values) == 1
    assert options["journal"].read_bytes() == whole


def test_a_torn_header_starts_anew(options):
    options["journal"].write_text('{"format": "hbmo-jou')
    assert minimize(patchy, **options) == unbroken(options)


@pytest.mark.parametrize(
    "change, words",
    [
        (
            {"bounds": [(-5, 5), (-5, 6), (-5, 5)]},
            r"bounds of variable 1 = \[-5.0, 5.0\], this call has \[-5.0, 6.0\]",
        ),
        ({"bounds": BOX[:2]}, "3 variables"),
        ({"method": HBMO(queens=2)}, "queens=2"),
        ({"seed": 2}, "seed = 1"),
        ({"max_evals": 500}, "max_evals = 400"),
        ({"maximize": True}, "maximize"),
        ({"x0": [0, 0, 0]}, "x0"),
        ({"args": (3,)}, "args"),
        ({"constraints": LinearConstraint([[1, 1, 1]], ub=1)}, "constraints"),
    ],
)
def test_another_runs_journal_is_refused_and_untouched(options, change, words):
    minimize(patchy, **options)
    options["journal"].write_bytes(before := options["journal"].read_bytes()[:-9])
    with pytest.raises(ValueError, match=words):
        minimize(patchy, **options | change)
    assert options["journal"].read_bytes() == before


@pytest.mark.parametrize(
    "text, words",
    [
        ("hour,inflow", "not an HBMO journal"),
        ('{"format": "hbmo-journal", "version": 99, "settings": {}}\n', "version 99"),
        ('{"format": "hbmo-journal", "version": 1, "settings": {}}\nbroken\n{}\n', "Line 2"),
    ],
)
def test_foreign_newer_and_damaged_files_are_refused_and_untouched(tmp_path, text, words):
    (path := tmp_path / "file").write_text(text)
    with pytest.raises(ValueError, match=words):
        minimize(patchy, BOX, journal=path)
    assert path.read_text() == text


def test_without_a_seed_the_journal_gives_it(options):
    options["seed"] = None
    first = minimize(Spy(patchy, fail_at=50, error=KeyboardInterrupt()), **options)
    assert minimize(patchy, **options) == unbroken(options | {"seed": first.seed})


def test_parallel_and_piecemeal_runs_share_a_journal(options):
    optimizer = Optimizer(**options)
    optimizer.tell([patchy(optimizer.ask()[3])], rows=[3])
    minimize(lambda x: np.nan if x[0] > 4 else egg_box(x), **options, n_jobs=2, callback=lambda result: True)
    recorded = len(read_journal(options["journal"]))
    assert minimize(spy := Spy(patchy), **options) == unbroken(options) and len(spy.values) == 400 - recorded


def test_skipped_errors_are_recorded(options):
    minimize(Spy(fail_at=3, error=KeyError("=boom")), **options, on_error="skip")
    assert read_journal(options["journal"])["error"].dropna().to_dict() == {3: "KeyError: '=boom'"}


def test_the_journal_of_a_differing_search_keeps_its_best_and_resumes_again(options):
    path = options["journal"]
    minimize(Spy(patchy, fail_at=101, error=KeyboardInterrupt()), **options)
    lines = path.read_text().splitlines()
    lines[60] = json.dumps(json.loads(lines[60]) | {"x": [1.0, 1.0, 1.0], "fun": 0.0})
    path.write_text("\n".join(lines) + "\n")
    shutil.copy(path, twin := path.with_name("twin"))

    spy = Spy(patchy, fail_at=80, error=KeyboardInterrupt())
    with pytest.warns(UserWarning, match="differs"):
        minimize(spy, **options)
        expected = minimize(patchy, **options | {"journal": twin})
    result = minimize(spy, **options)
    assert result == expected and (result.fun, result.nfev, len(spy.values)) == (0, 400, 300)
    assert len(read_journal(path)) == 400


@pytest.mark.filterwarnings("ignore:The journal was written by a search that differs")
def test_the_format_1_fixture_opens_whole(tmp_path):
    path = shutil.copy(ROOT / "tests/fixtures/journal-v1.jsonl", tmp_path)
    table = read_journal(path)
    assert len(table) == 45 and table["fun"].isna().any() and table["violation"].any()
    limit = LinearConstraint([[1, 1, 1]], ub=1)
    result = minimize(
        spy := Spy(patchy), BOX, HBMO(queens=2), max_evals=100, seed=1, constraints=limit, journal=path
    )
    assert len(spy.values) == 55 and result.fun <= table.query("violation == 0")["fun"].min()
