"""Figures with their intervals, in the units and the digits of a report."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....geostat_qgis.simulation.totals.sums import Interval
from .question import Answer

# A figure has so many digits, and more if its interval would otherwise not show.
DIGITS = 3
MOST_DIGITS = 7
# A probability that is nearer than this to 0 or 1 is not given as certain.
NEARLY_SURE = 0.01


class Unit(NamedTuple):
    """A unit's name, and what turns a measured size into it."""

    name: str
    factor: float


@dataclass(frozen=True)
class Figure:
    """A quantity in each zone, or at each level."""

    name: str
    unit: str
    interval: Interval
    wholes: np.ndarray | None = None
    """If it is a part, the whole of each, whose last digit it does not go beyond."""

    @property
    def label(self) -> str:
        """The name with the unit."""
        return with_unit(self.name, self.unit)

    @property
    def texts(self) -> list[str]:
        """Each estimate, with any interval in brackets."""
        spelt = map(self.spelt, range(len(self.interval.estimate)))
        return [f"{estimate} ({ends})" if ends else estimate for estimate, ends in spelt]

    def spelt(self, index: int) -> tuple[str, str]:
        """Return one estimate, and its interval if that shows in its digits."""
        estimate, low, high = map(float, self.interval.at(index))
        largest = max(abs(low), abs(high))
        if not high - low > largest / 10**MOST_DIGITS:
            return spell_number(estimate), ""

        decimals = max(_decimals(largest, DIGITS), _decimals(high - low, 2))
        if self.wholes is not None:
            decimals = min(decimals, _decimals(self.wholes[index], DIGITS + 1))
        low_text = _fixed(low, decimals)
        high_text = _fixed(high, decimals)
        ends = "" if low_text == high_text else f"{low_text} to {high_text}"
        return _fixed(estimate, decimals), ends


def area_unit(answer: Answer) -> Unit:
    """Return the hectare, or the map's own unit if its length is unknown."""
    return Unit(*answer.zone_map.measure.reported_unit)


def area_figure(answer: Answer, name: str, areas: Interval) -> Figure:
    """Return the figure of a part of each zone's area."""
    unit = area_unit(answer)
    return Figure(name, unit.name, areas.times(unit.factor), answer.sums.covered * unit.factor)


def size_figure(
    answer: Answer, name: str, sizes: Interval, zones: int | slice = slice(None)
) -> Figure:
    """Return the figure of areas or volumes: one in each of the `zones`, or several in one."""
    unit = area_unit(answer)
    if answer.size_name == "volume":
        unit = Unit(answer.zone_map.measure.unit_of("volume"), 1)
    wholes = np.broadcast_to(answer.sums.size().estimate[zones], sizes.estimate.shape)
    return Figure(name, unit.name, sizes.times(unit.factor), wholes * unit.factor)


def tonnages(answer: Answer, sizes: Interval) -> list[Figure]:
    """Return the figure of these sizes times FACTOR, if that is given."""
    factor = answer.question.factor
    if not factor:
        return []
    size = answer.zone_map.measure.unit_of(answer.size_name)
    return [Figure("Tonnage", f"{size} × {factor:.15g}", sizes.times(factor))]


def with_unit(name: str, unit: str) -> str:
    """Return a name with the unit in brackets, unless it ends in that already."""
    is_stated = name.endswith((f"({unit})", f"[{unit}]"))
    return f"{name} ({unit})" if unit and not is_stated else name


def spell_number(number: float) -> str:
    """Return a number without an interval, or a dash for NaN."""
    if math.isnan(number):
        return "–"
    return _fixed(number, _decimals(abs(number), DIGITS + 1)) if number else "0"


def spell_chance(share: float) -> str:
    """Return a probability in percent, but never as a certainty."""
    if math.isnan(share):
        return "–"
    if share < NEARLY_SURE:
        return f"under {NEARLY_SURE:.0%}"
    return f"over {1 - NEARLY_SURE:.0%}" if share > 1 - NEARLY_SURE else f"{share:.0%}"


def _decimals(size: float, digits: int) -> int:
    """Return the decimals that give a positive number so many digits. They may be negative."""
    return digits - 1 - math.floor(math.log10(size))


def _fixed(number: float, decimals: int) -> str:
    # Adding 0.0 takes the sign off a zero that was rounded from below.
    return f"{round(number, decimals) + 0.0:,.{max(decimals, 0)}f}"
