"""The one place where work runs in parallel."""

from __future__ import annotations

import itertools
import math
import os
import threading
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Callable, TypeVar

import numpy as np

from .errors import Cancelled
from .geometry import compact_groups
from .progress import Progress, silent, step

Task = TypeVar("Task")
Result = TypeVar("Result")

# Each thread holds its own scratch arrays, and beyond this many they mostly wait for the interpreter.
MOST_WORKERS = 8
SECONDS_BETWEEN_REPORTS = 0.2
# Points are grouped this many at a time, which bounds the memory and the wait for a cancel.
POINTS_AT_A_TIME = 2**18
# Fewer long tasks run at a time if together they would hold more than this.
MOST_TASK_BYTES = 10**9


def worker_count() -> int:
    """The number of threads: one for each core that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_WORKERS)


def parallel_map(
    function: Callable[[Task], Result], tasks: Sequence[Task], progress: Progress = silent, *, task_bytes: int = 1
) -> Generator[Result, None, None]:
    """Yield `function(task)` for independent tasks, in their order.

    A cancel returns at once, and leaves the running tasks to finish unseen, so keep each short and
    free of side effects. Threads stand behind this because a child process starts QGIS again on
    Windows and macOS.
    """
    # Once it has freed a block this large, glibc's allocator keeps the tasks' scratch memory between uses.
    np.empty(30 * 2**20, np.uint8)
    room = max(1, MOST_TASK_BYTES // task_bytes)
    workers = min(worker_count(), room)
    pool = ThreadPoolExecutor(workers)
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


def in_background(function: Callable[[], Result], progress: Progress) -> Result:
    """For a step of some seconds that cannot report its progress. A cancel leaves it to finish unseen."""
    [result] = parallel_map(lambda _: function(), [None], progress)
    return result


def watched(function: Callable[[Progress], Result], progress: Progress) -> Result:
    """For work that reports its progress, but now and then too seldom for a prompt cancel."""
    [result] = map_long_tasks(lambda _, report: function(report), [None], progress, task_bytes=1)
    return result


def map_long_tasks(
    function: Callable[[Task, Progress], Result], tasks: Sequence[Task], progress: Progress, *, task_bytes: int
) -> Generator[Result, None, None]:
    """As `parallel_map`, for tasks that report their own progress, and so stop when the generator is closed."""
    shares, stopped = np.zeros(len(tasks)), threading.Event()

    def run(index: int) -> Result:
        def report(share: float) -> None:
            if stopped.is_set():
                raise Cancelled
            shares[index] = share

        result = function(tasks[index], report)
        report(1)
        return result

    try:
        yield from parallel_map(run, range(len(tasks)), lambda _: progress(float(shares.mean())), task_bytes=task_bytes)
    finally:
        stopped.set()


def map_neighborhoods(
    function: Callable[[np.ndarray], Result], points: np.ndarray, indices: np.ndarray, size: int, progress: Progress
) -> Iterator[tuple[np.ndarray, Result]]:
    """Part the indices into compact groups of points, and yield each with the function's result for it."""
    parts = np.array_split(indices, max(1, math.ceil(len(indices) / POINTS_AT_A_TIME)))
    for number, part in enumerate(parts):
        groups = [part[group] for group in compact_groups(points[part], size)]
        for index, result in enumerate(parallel_map(function, groups, step(progress, number, len(parts)))):
            yield groups[index], result
