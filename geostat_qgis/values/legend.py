"""The classes of a map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

MOST_CLASSES = 50


@dataclass(frozen=True)
class Legend:
    """The classes in ascending order of the codes that rasters hold.

    Methods number them from 0 in that order.
    """

    codes: Sequence[int]
    names: Sequence[str]
    colors: Sequence[str] = ()
    """The classes' colours as #rrggbb, if they came with any."""

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def is_named(self) -> bool:
        """Whether any name is more than its code."""
        return list(self.names) != [str(code) for code in self.codes]

    def numbers_in(self, other: Legend) -> np.ndarray:
        """Return each class's number in the other legend, or -1.

        Classes are matched by name, unless only their codes can match.
        """
        by_name = np.array(
            [other.names.index(name) if name in other.names else -1 for name in self.names]
        )
        if self.is_named or (by_name >= 0).all():
            return by_name
        return other.numbers_of(np.array(self.codes))

    def numbers_of(self, cells: np.ndarray) -> np.ndarray:
        """Return the class of each code, or -1 for NaN and unknown codes."""
        numbers = np.searchsorted(self.codes[:-1], cells).astype(np.int8)
        numbers[np.take(self.codes, numbers) != cells] = -1
        return numbers

    def codes_of(self, numbers: np.ndarray) -> np.ndarray:
        """Return the code of each class number, with NaN for -1 and for NaN."""
        if numbers.dtype.kind == "f":
            numbers = np.nan_to_num(numbers, nan=-1).astype(np.int8)
        # The number -1 takes the NaN at the end.
        return np.append(self.codes, np.nan).take(numbers)
