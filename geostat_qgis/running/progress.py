"""How a method reports progress and learns of a cancel.

A progress callback takes the finished share of the work, 0 to 1. It stops the work by raising,
so a method only has to call it often, from the thread on which it was itself called.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from typing import Callable

Progress = Callable[[float], None]


def silent(_share: float) -> None:
    """Do nothing. This is the callback of a caller who neither watches nor cancels."""


def part(progress: Progress, start: float, end: float) -> Progress:
    """Return the callback for a step that takes the whole from `start` to `end`."""
    return lambda share: progress(start + (end - start) * share)


def step(progress: Progress, index: int, count: int) -> Progress:
    """Return the callback for one of `count` equal steps, numbered from 0."""
    return part(progress, index / count, (index + 1) / count)


def slices(count: int, size: int, progress: Progress = silent) -> Iterator[slice]:
    """Part `count` things into runs of `size`, and report before each."""
    for start in range(0, count, size):
        progress(start / count)
        yield slice(start, start + size)


class Stages:
    """The callback for work in named stages, which share the whole in proportion to their weights.

    It takes the finished share of the current stage. Several steps may report in one stage, each
    from 0 to 1: the whole never falls back, so give each long step a stage of its own.
    """

    def __init__(self, progress: Progress, weights: Mapping[str, float]) -> None:
        total = sum(weights.values())
        edges = [done / total for done in itertools.accumulate(weights.values(), initial=0)]
        self._parts = {
            name: part(progress, start, end) for name, start, end in zip(weights, edges, edges[1:])
        }
        self._current = part(progress, 0, 0)
        self._share = 0.0

    def __contains__(self, name: str) -> bool:
        return name in self._parts

    def __call__(self, share: float) -> None:
        """Report the finished share of the current stage."""
        self._share = max(self._share, share)
        self._current(self._share)

    def begin(self, name: str) -> None:
        """Enter a stage. Stages begin in the order of the weights, and any may be passed over."""
        self._current = self._parts[name]
        self._share = 0.0
        self(0)
