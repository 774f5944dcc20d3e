"""Two cores against one, the cost of a journal, and very large studies. Run by `make benchmark`."""

import resource
import tempfile
import time
from pathlib import Path

from hbmo_lib import benchmark, minimize, run_study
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
        studies(Path(folder))
