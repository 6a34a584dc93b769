"""The scan of a categorical training image, for 64 candidates in each machine word.

For each class, one bit a cell says whether the image differs from it there. In the `scan_order`,
the neighbours of successive candidates are successive bits, so one word tells for 64 candidates
whether a neighbour mismatches. The words of all neighbours are summed by bitwise adders into the
binary digits of each candidate's count. The threshold and the least count are read from those
digits too, so the result is exactly that of a plain loop.
"""

from __future__ import annotations

import numpy as np

from .scan_order import WORD_BITS, BitPlanes, Events

# A count of mismatches that is exactly at the threshold is refused, in spite of rounding.
ROUNDING = 1e-9


class BitScan:
    """The exact scan of a categorical image, for neighbours with equal weights."""

    # How many neighbours times candidates to take at a time.
    batch_size = 2**24
    # How many candidates the first slice has.
    first_width = 8 * WORD_BITS

    def __init__(self, differs: BitPlanes, class_count: int) -> None:
        """Take the `ScanOrder`'s planes: for each class, the cells that have another."""
        self._differs = differs
        self._plane_of_zeros = class_count

    def scan(
        self,
        events: Events,
        places: np.ndarray,
        barred: np.ndarray,
        limit: float,
        _best: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each event's choice in a slice, and its distance, as `PlainScan.scan` does."""
        is_present = events.weights > 0
        neighbor_counts = np.maximum(is_present.sum(axis=0), 1)
        planes = np.where(is_present, events.values, self._plane_of_zeros)
        width = WORD_BITS * barred.shape[1]
        digits = _count(self._differs.slices(planes, places, width))

        fewest_refused = np.ceil(limit * neighbor_counts - ROUNDING).astype(np.intp)
        most_accepted = np.maximum(fewest_refused - 1, 0)
        chosen = ~(barred | _exceeds(digits, most_accepted))

        # An event that accepts no candidate takes those with the fewest mismatches.
        mismatches = np.zeros(len(neighbor_counts))
        failed = np.flatnonzero(~chosen.any(axis=1))
        failed_digits = [digit[failed] for digit in digits]
        chosen[failed], mismatches[failed] = _least(failed_digits, ~barred[failed])

        candidates, has_candidate = _first_bits(chosen)
        return candidates, np.where(has_candidate, mismatches / neighbor_counts, np.inf)


def _count(planes: np.ndarray) -> list[np.ndarray]:
    """Return the binary digits, lowest first, of how many of the planes have each bit set.

    Three planes of one weight become one of that weight and one of the next, as in a carry-save
    adder. The planes are overwritten.
    """
    digits = []
    while len(planes):
        carries = np.empty((len(planes) // 2, *planes.shape[1:]), planes.dtype)
        made = 0
        while len(planes) > 2:
            third = len(planes) // 3
            first = planes[:third]
            second = planes[third : 2 * third]
            last = planes[2 * third : 3 * third]
            carry = np.bitwise_and(first, second, out=carries[made : made + third])
            first ^= second
            carry |= np.bitwise_and(first, last, out=second)
            last ^= first
            planes = planes[2 * third :]
            made += third
        if len(planes) == 2:
            carries[made] = planes[0] & planes[1]
            planes[1] ^= planes[0]
        digits.append(planes[-1])
        planes = carries
    return digits


def _exceeds(digits: list[np.ndarray], most: np.ndarray) -> np.ndarray:
    """Return the bits of the candidates whose count of mismatches is above their row's `most`.

    The numbers are compared from the lowest digit up, so the highest that differs decides.
    """
    above = np.zeros_like(digits[0])
    for position, digit in enumerate(digits):
        most_digit = (most >> position) & 1
        if most_digit.all():
            above &= digit
        elif most_digit.any():
            above = np.where(most_digit[:, None], above & digit, above | digit)
        else:
            above |= digit
    return above


def _least(digits: list[np.ndarray], allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the bits of each row's allowed candidates with the lowest count, and that count."""
    least = np.zeros(len(allowed))
    for digit in reversed(digits):
        lower = allowed & ~digit
        has_lower = lower.any(axis=1)
        allowed = np.where(has_lower[:, None], lower, allowed)
        least_digit = ~has_lower
        least = 2 * least + least_digit
    return allowed, least


def _first_bits(words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the number of the first set bit in each row of words, and whether there is one."""
    word_numbers = (words != 0).argmax(axis=1)
    first_words = words[np.arange(len(words)), word_numbers]
    # A word has only its lowest set bit in common with its two's complement.
    lowest_bits = first_words & (~first_words + np.uint64(1))
    _, exponents = np.frexp(lowest_bits.astype(float))
    return WORD_BITS * word_numbers + (exponents - 1), first_words != 0
