"""Two cores against one, the cost of a journal and a timeout, and large studies. Run by `make benchmark`."""

import resource
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from distributed import Client

from hbmo_lib import HBMOPlus, Problem, benchmark, minimize, run_study
from hbmo_lib.problems.functions import FUNCTIONS

BOX = [(-5, 5)] * 10
METHODS = ("hbmo", "ga", "hbmo-plus")


def slow(x, seconds):
    """Keeps a core busy, as a simulator would."""
    end = time.process_time() + seconds
    while time.process_time() < end:
        pass
    return float((x**2 - (x > 1) + abs(x % 1)).sum())


def timed(function, *args, **options):
    start = time.perf_counter()
    function(*args, **options)
    return time.perf_counter() - start


def slow_objectives(folder):
    print("\nA 20 ms objective on two cores against one; a 10 ms objective with a journal against without")
    for method in METHODS:
        run = {"fun": slow, "bounds": BOX, "method": method, "max_evals": 500, "seed": 1}
        one, two = (timed(minimize, **run, args=(0.02,), n_jobs=jobs) for jobs in (1, 2))
        bare, kept = (timed(minimize, **run, args=(0.01,), journal=path) for path in (None, folder / method))
        print(f"  {method:10} {one / two:.2f} times as fast; journal {kept / bare - 1:+.1%}")


def batches():
    run = {
        "fun": slow,
        "bounds": BOX,
        "method": HBMOPlus(batch=2),
        "max_evals": 1000,
        "seed": 1,
        "args": (0.02,),
    }
    one, two = (timed(minimize, **run, n_jobs=jobs) for jobs in (1, 2))
    print(f"  with batch=2, hbmo-plus is {one / two:.2f} times as fast")


def timeouts():
    print("\nA 20 ms objective with a timeout against without")
    for method in METHODS:
        run = {"fun": slow, "bounds": BOX, "method": method, "max_evals": 1000, "seed": 1, "args": (0.02,)}
        bare, guarded = (timed(minimize, **run, timeout=timeout) for timeout in (None, 60))
        print(f"  {method:10} {guarded / bare - 1:+.1%}")


def dask_memory():
    address = "tcp://127.0.0.1:18786"
    worker = ["worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny"]
    with ExitStack() as stack:
        for command in (["scheduler", "--host", address], worker, worker):
            command = [
                sys.executable,
                "-m",
                "dask",
                *command,
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            stack.callback(subprocess.Popen(command, stderr=subprocess.DEVNULL).kill)
        client = stack.enter_context(Client(address, timeout=60))
        client.wait_for_workers(2)
        data = np.random.default_rng(0).random(500_000)
        problem = Problem(lambda x: ((x - data[:10]) ** 2).sum(), BOX)
        seconds = timed(run_study, ["ga"], [problem], 300, 500, scheduler=client, progress=False)
        peak = client.run_on_scheduler(
            lambda: Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
        )
    print(
        f"\n300 runs with 4 MB of data on Dask: {seconds:.0f} s; the scheduler peaks at {int(peak) / 1000:.0f} MB"
    )


def studies(folder):
    problems = [benchmark(name, dim) for dim in (2, 10) for name in FUNCTIONS]
    one, two = (timed(run_study, ["hbmo", "ga"], problems, n_jobs=jobs, progress=False) for jobs in (1, 2))
    print(f"\nThe default study: {one:.1f} s on one core, {two:.1f} s on two: {one / two:.2f} times as fast")
    for runs in (10_000, 100_000):
        options = {"runs": runs, "max_evals": 60, "n_jobs": 2, "store": folder / str(runs), "progress": False}
        first, again = (timed(run_study, ["ga"], problems[:1], **options) for _ in range(2))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
        print(f"{runs:,} short runs with a store: {first:.1f} s, and {again:.1f} s again; peak {peak:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        slow_objectives(Path(folder))
        batches()
        timeouts()
        dask_memory()
        studies(Path(folder))
