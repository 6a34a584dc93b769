"""How a method reports progress and learns of a cancel.

A progress callback takes the finished share of the work, 0 to 1. It stops the work by raising,
so a method only has to call it often, from the thread on which it was itself called.
"""

from __future__ import annotations

from typing import Callable

Progress = Callable[[float], None]


def silent(_share: float) -> None:
    """The callback of a caller who neither watches nor cancels."""


def part(progress: Progress, start: float, end: float) -> Progress:
    """The callback for a step that takes the whole from `start` to `end`."""
    return lambda share: progress(start + (end - start) * share)


def step(progress: Progress, index: int, count: int) -> Progress:
    """The callback for one of `count` equal steps, numbered from 0."""
    return part(progress, index / count, (index + 1) / count)
