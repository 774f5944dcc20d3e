"""Where a study's runs happen: on local cores, or on a Dask cluster. Both yield them as they finish."""

import itertools
import pickle
import warnings
from collections.abc import Generator, Iterable
from contextlib import ExitStack
from typing import Any

import cloudpickle
from joblib import Parallel, delayed

from .plan import Plan, Row, failure

Job = tuple[int, int, int]  # plan, run, seed
Finished = Generator[tuple[Job, Row], None, None]

CONNECT_SECONDS = 5
MOST_SUBMITTED = 2000  # runs that a scheduler holds at a time, which bounds its memory and ours


def on_cores(plans: list[Plan], jobs: Iterable[Job], n_jobs: int) -> Finished:
    # One run a task, so that each is stored as soon as it ends.
    parallel = Parallel(n_jobs, return_as="generator_unordered", batch_size=1, pre_dispatch="4 * n_jobs")
    finished = parallel(delayed(_run)(plans[job[0]], job) for job in jobs)
    try:
        for each in finished:  # noqa: UP028 (`yield from` would close it outside the filter below)
            yield each
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib warns of the runs that an interrupt cancels
            finished.close()


def _run(plan: Plan, job: Job) -> tuple[Job, Row]:
    return job, plan.run(job[2])


def on_dask(plans: list[Plan], jobs: Iterable[Job], scheduler: Any) -> Finished:
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise ImportError('A scheduler needs Dask. In the project\'s folder: pip install ".[dask]"') from None
    with ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            try:
                client = stack.enter_context(Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False))
            except (OSError, ValueError) as error:
                raise ConnectionError(f"No Dask scheduler answers at {scheduler!r}: {error}") from None
        elif not isinstance(scheduler, Client):
            raise TypeError(f"scheduler must be an address or a Dask Client, not {scheduler!r}.")
        packed, waiting = [cloudpickle.dumps(plan) for plan in plans], iter(jobs)
        submitted: dict[Any, Job] = {}
        finishing = as_completed(loop=client.loop)
        stack.callback(lambda: submitted and client.status == "running" and client.cancel(list(submitted)))

        def submit(count: int) -> None:
            for job in itertools.islice(waiting, count):
                future = client.submit(_run_packed, packed[job[0]], job[2], pure=False)
                submitted[future] = job
                finishing.add(future)

        submit(MOST_SUBMITTED)
        for future in finishing:
            try:
                row = future.result()
            except KilledWorker as error:  # this run brought down one worker after another
                row = failure(error)
            except Exception as error:
                error.add_note("The Dask cluster could not finish a run. A store keeps those that are done.")
                raise
            yield submitted.pop(future), row
            submit(1)


def _run_packed(plan: bytes, seed: int) -> Row:
    return pickle.loads(plan).run(seed)
