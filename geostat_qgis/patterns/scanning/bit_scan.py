"""The scan of a categorical training image, for 64 candidates in each machine word.

For each class, one bit a cell says whether the image differs from it there. In the `scan_order`, the neighbours of
successive candidates are successive bits, so one word tells for 64 candidates whether a neighbour mismatches. The
words of all neighbours are summed by bitwise adders into the binary digits of each candidate's count. The threshold
and the least count are read from those digits too, so the result is exactly that of a plain loop.
"""

from __future__ import annotations

import numpy as np

from .scan_order import BitPlanes, Events


class BitScan:
    """The exact scan of a categorical image, for neighbours with equal weights."""

    # How many neighbours times candidates to take at a time.
    batch_size = 2**24

    def __init__(self, differs: BitPlanes, class_count: int) -> None:
        """`differs` is the `ScanOrder`'s: for each class, the cells that have another."""
        self._none = class_count
        self._differs = differs

    def scan(
        self,
        events: Events,
        places: np.ndarray,
        barred: np.ndarray,
        limit: float,
        _best: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        present = events.weights > 0
        counts = np.maximum(present.sum(axis=0), 1)
        planes = np.where(present, events.values, self._none)
        digits = _count(self._differs.slices(planes, places, 64 * barred.shape[1]))
        most = np.maximum(np.ceil(limit * counts - 1e-9).astype(np.intp) - 1, 0)
        chosen = ~(barred | _exceeds(digits, most))
        mismatches = np.zeros(len(counts))
        failed = np.flatnonzero(~chosen.any(axis=1))
        chosen[failed], mismatches[failed] = _least(
            [each[failed] for each in digits], ~barred[failed]
        )
        word = (chosen != 0).argmax(axis=1)
        bits = chosen[np.arange(len(word)), word]
        lowest = np.frexp((bits & (~bits + np.uint64(1))).astype(float))[1] - 1
        return 64 * word + lowest, np.where(bits != 0, mismatches / counts, np.inf)


def _count(planes: np.ndarray) -> list[np.ndarray]:
    """The binary digits, lowest first, of how many of the planes have each bit set. They are overwritten.

    Three planes of one weight become one of that weight and one of the next, as in a carry-save adder.
    """
    digits = []
    while len(planes):
        carries = np.empty((len(planes) // 2, *planes.shape[1:]), planes.dtype)
        made = 0
        while len(planes) > 2:
            third = len(planes) // 3
            first, second, last = (
                planes[start : start + third] for start in range(0, 3 * third, third)
            )
            carry = np.bitwise_and(first, second, out=carries[made : made + third])
            first ^= second
            carry |= np.bitwise_and(first, last, out=second)
            last ^= first
            planes = planes[2 * third :]
            made = made + third
        if len(planes) == 2:
            carries[made] = planes[0] & planes[1]
            planes[1] ^= planes[0]
        digits.append(planes[-1])
        planes = carries
    return digits


def _exceeds(digits: list[np.ndarray], most: np.ndarray) -> np.ndarray:
    """Return the bits of the candidates whose count of mismatches is above the `most` of their row."""
    above = np.zeros_like(digits[0])
    for place, digit in enumerate(digits):
        ones = (most >> place) & 1
        if ones.all():
            above &= digit
        elif ones.any():
            above = np.where(ones[:, None], above & digit, above | digit)
        else:
            above |= digit
    return above


def _least(digits: list[np.ndarray], allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return those of each row's allowed candidates that have the fewest mismatches, and that number."""
    least = np.zeros(len(allowed))
    for digit in reversed(digits):
        lower = allowed & ~digit
        some = lower.any(axis=1)
        allowed = np.where(some[:, None], lower, allowed)
        least = 2 * least + ~some
    return allowed, least
