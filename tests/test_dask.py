"""Studies on a real scheduler and two worker processes, all on loopback."""

import os
import socket
import subprocess
import sys
from contextlib import ExitStack

import nbformat
import pytest
from conftest import BOX, hbmo
from pandas.testing import assert_frame_equal

from hbmo_lib import Problem, benchmark, run_study
from hbmo_lib.workbook.runner import KERNEL, execute

distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")


def unused_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture
def client(tmp_path):
    address = unused_address()
    quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny"]
    with ExitStack() as stack:
        for command in (["scheduler", "--host", address], worker, worker):
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *command, *quiet], cwd=tmp_path, stderr=subprocess.DEVNULL
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
        client = stack.enter_context(distributed.Client(address, timeout=60, set_as_default=False))
        client.wait_for_workers(2, timeout=60)
        yield client


def test_the_table_equals_the_local_one_though_a_worker_is_killed(client, tmp_path):
    fuse, here = tmp_path / "fuse", os.getpid()
    fuse.touch()

    def deadly(x):
        if os.getpid() != here and fuse.exists():
            try:
                fuse.unlink()  # only one worker gets past this line
                os.kill(os.getpid(), 9)
            except FileNotFoundError:
                pass
        return (x**2).sum()

    study = {
        "methods": ["hbmo", "ga", "hbmo-plus"],
        "problems": [benchmark("ackley", 5, "rotated"), Problem(deadly, BOX)],
    }
    study |= {"runs": 6, "max_evals": 500}
    remote = run_study(**study, scheduler=client, store=tmp_path / "study.sqlite")
    assert not fuse.exists() and len(client.nthreads()) == 1
    assert_frame_equal(remote, run_study(**study))
    assert_frame_equal(
        remote, run_study(**study, store=tmp_path / "study.sqlite", scheduler=unused_address())
    )


def test_an_objective_defined_in_a_notebook_runs_on_dask_and_on_local_cores(client, tmp_path):
    cells = [
        "from hbmo_lib import *\ncentre = 2\ndef mine(x):\n    return ((x - centre) ** 2).sum()",
        "study = dict(methods=['hbmo'], problems=[Problem(mine, [(0, 3)])], runs=4, max_evals=300)",
        f"table = run_study(**study, scheduler={client.scheduler.address!r})",
        "print(table.equals(run_study(**study, n_jobs=2)), table['fun'].max() < 0.01)",
        "a, b = (minimize(mine, [(0, 3)], seed=1, max_evals=99, n_jobs=n) for n in (1, 2))\nprint(a == b)",
    ]
    notebook = nbformat.v4.new_notebook(
        cells=list(map(nbformat.v4.new_code_cell, cells)), metadata={"kernelspec": KERNEL}
    )
    nbformat.write(notebook, tmp_path / "mine.ipynb")
    assert [cell.outputs[0].text for cell in execute(tmp_path / "mine.ipynb", {}).cells[-2:]] == [
        "True True\n",
        "True\n",
    ]


def test_hbmo_run_with_a_scheduler(client, tmp_path):
    hbmo("run", "02", "--quick", "--out", "local", cwd=tmp_path, check=True)
    hbmo(
        "run",
        "02",
        "--quick",
        "--out",
        "remote",
        "-p",
        "scheduler",
        client.scheduler.address,
        cwd=tmp_path,
        check=True,
    )
    local, remote = (
        (tmp_path / name / "data/02_fathers_runs.csv").read_text() for name in ("local", "remote")
    )
    assert local == remote
    assert (
        client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) == len(local.splitlines()) - 1
    )


def test_an_unreachable_scheduler_is_named():
    address = unused_address()
    with pytest.raises(ConnectionError, match=f"No Dask scheduler answers at '{address}'"):
        run_study(["ga"], [benchmark("sphere")], scheduler=address)
