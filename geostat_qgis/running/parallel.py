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
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import Callable, TypeVar

import numpy as np

from ..errors import Cancelled
from ..space.geometry import compact_groups
from .blas_threads import single_threaded
from .cluster import Cluster
from .progress import Progress, part, silent, slices

Task = TypeVar("Task")
Result = TypeVar("Result")

# Each thread holds its own scratch arrays, and beyond this many they mostly wait for the
# interpreter.
MOST_WORKERS = 8
SECONDS_BETWEEN_REPORTS = 0.2
# Points are grouped this many at a time, which bounds the memory and the wait for a cancel.
POINTS_AT_A_TIME = 2**18
# Fewer long tasks run at a time if together they would hold more than this.
MOST_TASK_BYTES = 10**9
# A short queue bounds the memory of results that wait for their turn.
QUEUED_PER_WORKER = 3
# Once it has freed a block of so many bytes, glibc's allocator keeps the tasks' scratch memory
# between uses.
ALLOCATOR_BLOCK = 30 * 2**20
# Short tasks go to a cluster in so many batches for each of its threads.
BATCHES = 4
# Each batch in flight takes a thread here.
MOST_IN_FLIGHT = 256

_cluster: contextvars.ContextVar[Cluster | None] = contextvars.ContextVar("cluster", default=None)


@contextmanager
def running_on(address: str) -> Iterator[None]:
    """Run the maps within this on a Dask scheduler's cluster, or on threads without an address."""
    cluster = Cluster(address) if address else None
    token = _cluster.set(cluster)
    try:
        yield
    finally:
        _cluster.reset(token)
        if cluster:
            cluster.close()


def worker_count() -> int:
    """Return the number of threads: one for each core that this process may use."""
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

    A cancel returns at once, and leaves the running tasks to finish unseen, so keep each short and
    free of side effects. For a cluster, the function and its tasks must bear pickling.
    `task_bytes` is the memory that one task holds.
    """
    cluster = _cluster.get()
    if cluster and len(tasks) > 1:
        return _on_cluster(cluster, function, tasks, progress, in_batches=True)
    return _on_threads(function, tasks, progress, worker_count(), _room_for(task_bytes))


def map_long_tasks(
    function: Callable[[Task, Progress], Result],
    tasks: Sequence[Task],
    progress: Progress,
    *,
    task_bytes: int,
) -> Generator[Result, None, None]:
    """Map as `parallel_map` does, for tasks that report their own progress.

    On threads they stop when the generator closes.
    """
    cluster = _cluster.get()
    if cluster:
        unwatched = partial(_unwatched, function)
        return _on_cluster(cluster, unwatched, tasks, progress, in_batches=False)
    return map_long_tasks_here(function, tasks, progress, task_bytes=task_bytes)


def map_here(
    function: Callable[[Task], Result], tasks: Sequence[Task], progress: Progress
) -> Generator[Result, None, None]:
    """Map as `parallel_map` does, but on this machine, for tasks that share much and do little."""
    return _on_threads(function, tasks, progress, worker_count(), _room_for(1))


def map_neighborhoods(
    function: Callable[[np.ndarray], Result],
    points: np.ndarray,
    indices: np.ndarray,
    size: int,
    progress: Progress,
) -> Iterator[tuple[np.ndarray, Result]]:
    """Part the indices into compact groups of at most `size` points.

    Yield each group with the function's result for it.
    """

    def groups_in(chunk: np.ndarray) -> list[np.ndarray]:
        return [chunk[group] for group in compact_groups(points.take(chunk, axis=0), size)]

    chunk_count = max(1, math.ceil(len(indices) / POINTS_AT_A_TIME))
    chunks = np.array_split(indices, chunk_count)
    by_chunk = _on_threads(groups_in, chunks, part(progress, 0, 0), worker_count(), chunk_count)
    groups = list(itertools.chain.from_iterable(by_chunk))

    for index, outcome in enumerate(parallel_map(function, groups, progress)):
        yield groups[index], outcome


def in_background(function: Callable[[], Result], progress: Progress) -> Result:
    """Run a step of some seconds that cannot report its progress.

    A cancel leaves it to finish unseen.
    """
    return watched(lambda _: function(), progress)


def watched(function: Callable[[Progress], Result], progress: Progress) -> Result:
    """Run work that reports its progress, but now and then too seldom for a prompt cancel.

    It stays on this machine.
    """
    context = contextvars.copy_context()

    def run(_task: None, report: Progress) -> Result:
        return context.run(function, report)

    [outcome] = map_long_tasks_here(run, [None], progress)
    return outcome


def _room_for(task_bytes: int) -> int:
    """Return how many tasks of this size may be under way at a time."""
    return max(1, MOST_TASK_BYTES // task_bytes)


def _on_threads(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    progress: Progress,
    workers: int,
    room: int,
) -> Generator[Result, None, None]:
    """Map with at most `room` tasks under way.

    These are threads, because a child process would start QGIS again on Windows and macOS.
    """
    np.empty(ALLOCATOR_BLOCK, np.uint8)
    pool = ThreadPoolExecutor(min(workers, room))
    blas = ExitStack()
    if len(tasks) > 1:
        blas.enter_context(single_threaded())
    # A task is submitted only when it is drawn from this generator.
    futures = (pool.submit(function, task) for task in tasks)
    try:
        queue_length = min(QUEUED_PER_WORKER * workers, room)
        queue = deque(itertools.islice(futures, queue_length))
        for finished in range(len(tasks)):
            progress(finished / len(tasks))
            while wait([queue[0]], SECONDS_BETWEEN_REPORTS).not_done:
                progress(finished / len(tasks))
            queue.extend(itertools.islice(futures, 1))
            yield queue.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        blas.close()
    progress(1.0)


def map_long_tasks_here(
    function: Callable[[Task, Progress], Result],
    tasks: Sequence[Task],
    progress: Progress,
    *,
    task_bytes: int = 1,
) -> Generator[Result, None, None]:
    """Map on this machine, and report the mean of the tasks' shares from the caller's thread."""
    shares = np.zeros(len(tasks))
    stopped = threading.Event()

    def run(index: int) -> Result:
        def report(share: float) -> None:
            if stopped.is_set():
                raise Cancelled
            shares[index] = share

        outcome = function(tasks[index], report)
        report(1)
        return outcome

    def report_mean(_share: float) -> None:
        progress(float(shares.sum()) / max(len(tasks), 1))

    try:
        room = _room_for(task_bytes)
        yield from _on_threads(run, range(len(tasks)), report_mean, worker_count(), room)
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
    map_batch, threads = in_background(partial(cluster.prepare, function), part(progress, 0, 0))
    size = math.ceil(len(tasks) / (BATCHES * threads)) if in_batches else 1
    batches = [tasks[rows] for rows in slices(len(tasks), size)]
    in_flight = min(2 * threads, MOST_IN_FLIGHT)
    with closing(_on_threads(map_batch, batches, progress, in_flight, in_flight)) as answers:
        for outcomes in answers:
            yield from outcomes


def _unwatched(function: Callable[[Task, Progress], Result], task: Task) -> Result:
    return function(task, silent)
