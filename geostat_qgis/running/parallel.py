"""The one place where work runs in parallel: on threads, or on a cluster."""

from __future__ import annotations

import contextvars
import itertools
import math
import os
import threading
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from functools import partial
from typing import Callable, TypeVar

import numpy as np

from ..errors import Cancelled
from ..space.geometry import compact_groups
from .cluster import Cluster
from .progress import Progress, part, silent

Task = TypeVar("Task")
Result = TypeVar("Result")

# Each thread holds its own scratch arrays, and beyond this many they mostly wait for the interpreter.
MOST_WORKERS = 8
SECONDS_BETWEEN_REPORTS = 0.2
# Points are grouped this many at a time, which bounds the memory and the wait for a cancel.
POINTS_AT_A_TIME = 2**18
# Fewer long tasks run at a time if together they would hold more than this.
MOST_TASK_BYTES = 10**9
# Short tasks go to a cluster in so many batches for each of its threads. Each batch in flight takes a thread here.
BATCHES = 4
MOST_IN_FLIGHT = 256

_cluster: contextvars.ContextVar[Cluster | None] = contextvars.ContextVar("cluster", default=None)


@contextmanager
def running_on(address: str) -> Iterator[None]:
    """Within this, maps run on the cluster of a Dask scheduler; or on threads, if the address is empty."""
    cluster = Cluster(address) if address else None
    token = _cluster.set(cluster)
    try:
        yield
    finally:
        _cluster.reset(token)
        if cluster:
            cluster.close()


def worker_count() -> int:
    """The number of threads: one for each core that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_WORKERS)


def parallel_map(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    progress: Progress = silent,
    *,
    task_bytes: int = 1,
) -> Generator[Result, None, None]:
    """Yield `function(task)` for independent tasks, in their order.

    A cancel returns at once, and leaves the running tasks to finish unseen, so keep each short and free of side
    effects. For a cluster, the function and its tasks must bear pickling.
    """
    cluster = _cluster.get()
    if cluster and len(tasks) > 1:
        return _on_cluster(cluster, function, tasks, progress, in_batches=True)
    return _on_threads(
        function, tasks, progress, worker_count(), max(1, MOST_TASK_BYTES // task_bytes)
    )


def map_long_tasks(
    function: Callable[[Task, Progress], Result],
    tasks: Sequence[Task],
    progress: Progress,
    *,
    task_bytes: int,
) -> Generator[Result, None, None]:
    """As `parallel_map`, for tasks that report their own progress. On threads they stop when the generator closes."""
    cluster = _cluster.get()
    if cluster:
        return _on_cluster(
            cluster, partial(_unwatched, function), tasks, progress, in_batches=False
        )
    return _reporting(function, tasks, progress, task_bytes)


def map_neighborhoods(
    function: Callable[[np.ndarray], Result],
    points: np.ndarray,
    indices: np.ndarray,
    size: int,
    progress: Progress,
) -> Iterator[tuple[np.ndarray, Result]]:
    """Part the indices into compact groups of points, and yield each with the function's result for it."""
    parts = np.array_split(indices, max(1, math.ceil(len(indices) / POINTS_AT_A_TIME)))

    def grouped(some: np.ndarray) -> list[np.ndarray]:
        return [some[group] for group in compact_groups(points.take(some, axis=0), size)]

    found = _on_threads(grouped, parts, part(progress, 0, 0), worker_count(), len(parts))
    groups = list(itertools.chain.from_iterable(found))
    for index, result in enumerate(parallel_map(function, groups, progress)):
        yield groups[index], result


def in_background(function: Callable[[], Result], progress: Progress) -> Result:
    """For a step of some seconds that cannot report its progress. A cancel leaves it to finish unseen."""
    return watched(lambda _: function(), progress)


def watched(function: Callable[[Progress], Result], progress: Progress) -> Result:
    """For work that reports its progress, but now and then too seldom for a prompt cancel. It stays on this machine."""
    context = contextvars.copy_context()
    [result] = _reporting(lambda _, report: context.run(function, report), [None], progress, 1)
    return result


def _on_threads(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    progress: Progress,
    workers: int,
    room: int,
) -> Generator[Result, None, None]:
    """With at most `room` tasks under way. A child process would start QGIS again on Windows and macOS."""
    # Once it has freed a block this large, glibc's allocator keeps the tasks' scratch memory between uses.
    np.empty(30 * 2**20, np.uint8)
    pool = ThreadPoolExecutor(min(workers, room))
    futures = (pool.submit(function, task) for task in tasks)
    try:
        # A short queue bounds the memory of results that wait for their turn.
        queue = deque(itertools.islice(futures, min(3 * workers, room)))
        for finished in range(len(tasks)):
            progress(finished / len(tasks))
            while wait([queue[0]], SECONDS_BETWEEN_REPORTS).not_done:
                progress(finished / len(tasks))
            queue.extend(itertools.islice(futures, 1))
            yield queue.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    progress(1.0)


def _reporting(
    function: Callable[[Task, Progress], Result],
    tasks: Sequence[Task],
    progress: Progress,
    task_bytes: int,
) -> Generator[Result, None, None]:
    shares = np.zeros(len(tasks))
    stopped = threading.Event()

    def run(index: int) -> Result:
        def report(share: float) -> None:
            if stopped.is_set():
                raise Cancelled
            shares[index] = share

        result = function(tasks[index], report)
        report(1)
        return result

    try:
        room = max(1, MOST_TASK_BYTES // task_bytes)
        yield from _on_threads(
            run, range(len(tasks)), lambda _: progress(float(shares.mean())), worker_count(), room
        )
    finally:
        stopped.set()


def _on_cluster(
    cluster: Cluster,
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    progress: Progress,
    *,
    in_batches: bool,
) -> Generator[Result, None, None]:
    call, threads = in_background(partial(cluster.prepare, function), part(progress, 0, 0))
    size = math.ceil(len(tasks) / (BATCHES * threads)) if in_batches else 1
    batches = [tasks[start : start + size] for start in range(0, len(tasks), size)]
    in_flight = min(2 * threads, MOST_IN_FLIGHT)
    with closing(_on_threads(call, batches, progress, in_flight, in_flight)) as found:
        for results in found:
            yield from results


def _unwatched(function: Callable[[Task, Progress], Result], task: Task) -> Result:
    return function(task, silent)
