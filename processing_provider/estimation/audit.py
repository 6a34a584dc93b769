"""The audit of a run: it gathers the evidence, and has the science's `audit` judge it.

These are the questions that estimators and simulations share. `values`, `classes` and
`realizations` ask the rest.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...geostat_qgis.audit.plain_map import PlainMap
from ...geostat_qgis.audit.probabilities import (
    Forecasts,
    check_class_probabilities,
    check_probabilities,
    check_skill,
)
from ...geostat_qgis.audit.rival import LeftOut, Mapped, check_against_plain, check_flattery
from ...geostat_qgis.audit.sampling import check_preference
from ...geostat_qgis.kriging.indicators import IndicatorValidation
from ...geostat_qgis.kriging.validation import CrossValidation, MapValidation
from ...geostat_qgis.values.findings import Remedies
from ..run import Run


@dataclass(frozen=True)
class Audit:
    """The questions about one model that need more than one of the science's checks."""

    run: Run
    remedies: Remedies
    subject: str = ""
    is_informed: bool = False
    """Whether the model knows more than the samples' values, as from a drift or barriers."""

    def compare_values(
        self,
        points: np.ndarray,
        values: np.ndarray,
        left_out: CrossValidation,
        across_gaps: MapValidation | None,
        mapped: Mapped | None,
    ) -> None:
        """Hold a model of these samples against the plain method."""
        singly = LeftOut.singly(left_out.points, left_out.observed, left_out.estimate)
        across = None
        if across_gaps and across_gaps.gaps is not None:
            draws = across_gaps.draws
            across = LeftOut(draws.points, across_gaps.gaps, draws.observed, draws.estimate)
        plain_map = self._compare(points, values, singly, across, mapped)
        if plain_map and mapped:
            self.run.record(check_preference(plain_map, mapped), self.subject)

    def judge_probabilities(
        self,
        left_out: IndicatorValidation,
        across_gaps: IndicatorValidation | None,
        *,
        of_classes: bool = True,
    ) -> None:
        """Ask whether the probabilities of classes or thresholds say anything, and hold."""
        singly = Forecasts(
            left_out.observed, left_out.probability, is_refitted=left_out.is_refitted
        )
        across = None
        if draws := _as_left_out(across_gaps):
            across = Forecasts.across(draws.observed, draws.estimate, draws.points)
        self.run.record(check_skill(singly, across, self.remedies.no_skill), self.subject)
        remedy = self.remedies.uncertainty
        if of_classes:
            findings = check_class_probabilities(singly, across, remedy)
        else:
            findings = check_probabilities(singly, across, "of exceeding", remedy)
        self.run.record(findings, self.subject)

    def compare_probabilities(
        self,
        points: np.ndarray,
        indicators: np.ndarray,
        conditions: Sequence[str],
        left_out: IndicatorValidation,
        across_gaps: IndicatorValidation | None,
        mapped: Mapped | None,
    ) -> None:
        """Hold a model of these `indicators` (conditions, points) against the plain method."""
        singly = _as_left_out(left_out)
        if singly is None:
            return
        plain_map = self._compare(points, indicators, singly, _as_left_out(across_gaps), mapped)
        if not (plain_map and mapped):
            return
        self.run.record(check_preference(plain_map, mapped, conditions), self.subject)
        # What else a model knows, it knows in the gaps too.
        if not self.is_informed:
            self.run.record(check_flattery(plain_map, singly, mapped.points), self.subject)

    def _compare(
        self,
        points: np.ndarray,
        values: np.ndarray,
        singly: LeftOut,
        across_gaps: LeftOut | None,
        mapped: Mapped | None,
    ) -> PlainMap | None:
        self.run.check_cancel()
        if plain_map := PlainMap.fit(points, values):
            remedy = self.remedies.worse_than_plain
            findings = check_against_plain(
                plain_map, singly, across_gaps, mapped, self.is_informed, remedy
            )
            self.run.record(findings, self.subject)
        return plain_map


def _as_left_out(validation: IndicatorValidation | None) -> LeftOut | None:
    """Return a validation with its places, if it has any."""
    if validation is None or validation.points is None or not validation.count:
        return None
    gaps = np.zeros(validation.count) if validation.gaps is None else validation.gaps
    return LeftOut(validation.points, gaps, validation.observed, validation.probability)
