"""Searches that the driver puts around a method's own, or in its place."""

import numpy as np

from ..algorithms.method import Method
from ..algorithms.task import Search, Task
from .constraints import feasible_first, violation

MOST_STAGES = 30
STRICT_FROM = 0.7  # of the budget


def only_point() -> Search[str]:
    """All that there is to do when the bounds fix every variable."""
    yield np.empty((1, 0))
    return "fixed"


def with_first_known(search: Search[str], cost: float) -> Search[str]:
    """`search`, but its very first candidate is answered with `cost` instead of being evaluated again."""
    costs = np.concatenate(([cost], (yield next(search)[1:])))
    while True:
        try:
            candidates = search.send(costs)
        except StopIteration as end:
            return end.value
        costs = yield candidates


def tightening(method: Method, task: Task) -> Search[str]:
    """Run `method` in stages that forgive less and less violation (the epsilon-constraint method).

    An equality leaves a sliver of feasible points, along which blind mutations cannot travel: the method
    would stay wherever it first landed. Each stage starts from the last one's bees, evaluated anew.
    """
    stages = min(task.budget // (5 * method.first_size(task.dim)), MOST_STAGES)
    typical = None
    for stage in range(stages):
        search = method.search(task)
        candidates, flights = next(search), task.iterations
        while task.iterations == flights or task.progress < STRICT_FROM * (stage + 1) / stages:
            costs = yield candidates
            # `measured` is for this batch unless all of it failed, or part of it was known from a journal.
            if (usable := costs < np.inf).any() and len(task.measured) == len(costs):
                violations = violation(task.measured[:, 1:])
                if typical is None:
                    typical = np.quantile(violations[usable], 0.2)
                unforgiven = np.maximum(violations - typical * (1 - stage / stages) ** 5, 0)
                costs = feasible_first(np.where(usable, task.measured[:, 0], np.inf), unforgiven)
            try:
                candidates = search.send(costs)
            except StopIteration as end:
                return end.value
        assert task.colony is not None
        task.start = (task.colony.queens + task.colony.drones).x
    return (yield from method.search(task))
