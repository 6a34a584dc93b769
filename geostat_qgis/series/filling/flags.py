"""The faults of a network in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...text import rounded
from ...values.findings import MOST_NAMED, Finding, doubt
from .gaps import FilledRecords
from .shifts import Shift


@dataclass(frozen=True)
class Flags:
    """The flags of filled records, with what the user calls their stations and times."""

    filled: FilledRecords
    stations: Sequence[str]
    times: Sequence[str]

    @property
    def outliers(self) -> np.ndarray:
        """The station and the time of each false reading, the worst first."""
        cells = np.argwhere(self.filled.is_outlier)
        return cells[np.argsort(-np.abs(self.filled.zscore[tuple(cells.T)]), kind="stable")]

    def describe_outlier(self, station: int, time: int) -> str:
        """Say what a station read, as the rest of a sentence that begins with its name."""
        observed = self.filled.observed[station, time]
        expected = rounded(self.filled.expected[station, time], self._digits(station, time))
        return f"has {observed:.7g} at {self.times[time]}, where {expected} was expected"

    def describe_shift(self, shift: Shift) -> str:
        """Say how a station shifted, in the same way."""
        size = rounded(abs(shift.size), 2)
        if self.filled.shifts_are_shares:
            size = f"{abs(shift.size):.0%}"
        change = f"{'up' if shift.size > 0 else 'down'} by {size}"
        period = f"from {self.times[shift.start]} to {self.times[shift.last]}"
        if shift.is_drift:
            return f"drifts {change} {period}"
        if shift.has_ended:
            return f"jumps {change} {period}, and then back"
        return f"jumps {change} at {self.times[shift.start]}"

    def check(self, *, rejects: bool) -> Iterator[Finding]:
        """Yield what was found. The maps lack the false readings if the run `rejects` them."""
        outliers = self.outliers
        shifts = self.filled.shifts
        if len(outliers):
            examples = [
                f"station {self.stations[station]} {self.describe_outlier(station, time)}"
                for station, time in outliers[:MOST_NAMED]
            ]
            statement = (
                f"{len(outliers):,} reading(s) contradict both the neighbours and their station's "
                f"own record: {_first_of(examples, len(outliers))}."
            )
            if rejects:
                yield Finding(f"{statement} The maps are made without them.", is_notable=True)
            else:
                yield doubt(
                    f"{statement} The filled records replace them, but the maps use them. Correct "
                    "them, or switch on DESPIKE."
                )
        if shifts:
            examples = [
                f"station {self.stations[shift.station]} {self.describe_shift(shift)}"
                for shift in shifts[:MOST_NAMED]
            ]
            yield doubt(
                f"Against its neighbours, {_first_of(examples, len(shifts))}. The maps take such "
                "readings as they are. Check whether the station was moved, or its instrument or "
                "its surroundings changed."
            )
        if self.filled.is_compared and not (len(outliers) or shifts):
            yield Finding("No station's record shows a clear false reading, jump or drift.")

    def _digits(self, station: int, time: int) -> int:
        """Return enough digits to tell a reading from what was expected, as 312.4 from 311.9."""
        expected = self.filled.expected[station, time]
        ratio = abs(expected / (self.filled.observed[station, time] - expected))
        return 3 + int(np.log10(max(ratio, 1)))


def _first_of(examples: Sequence[str], count: int) -> str:
    rest = count - len(examples)
    more = [f"the report and OUTPUT_FILLED have {rest:,} more"] if rest else []
    return "; ".join([*examples, *more])
