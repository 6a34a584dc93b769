"""The run of geostat:indicatorkriging."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...geostat_qgis.kriging.indicators import (
    IndicatorKriging,
    Indicators,
    IndicatorValidation,
    doubts_about_indicators,
)
from ...geostat_qgis.kriging.validation import VALIDATED_POINTS
from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.text import distinct_names
from ...geostat_qgis.values.distribution import ClassDistribution, Summary
from ...geostat_qgis.values.findings import Remedies
from ..estimation.classes import (
    PlanClassEstimator,
    likeliest,
    mode_output,
    probability_output,
    write_classes,
)
from ..estimation.domain import Domain
from ..estimation.stage import OUTPUT_STAGES
from ..estimation.witnesses import Witnesses
from ..layers.tables.labels import Classes
from ..layers.writing.maps import MapOutput
from ..parameters.model import read_fit_options
from ..parameters.points import (
    Observations,
    doubt_thresholds,
    read_classes,
    read_observations,
    warn_of_repeats,
)
from ..run import Run, concerning
from .indicator_report import write_indicator_report
from .search import read_search

STAGES = {"inputs": 10, "fit": 25, **OUTPUT_STAGES, "REPORT": 5}
# A field's name keeps so many letters of its class, to stay within PostgreSQL's limit of 63.
LONGEST_FIELD_NAME = 50


@dataclass(frozen=True)
class Conditions:
    """What the probabilities are of: exceeding thresholds, or else being of classes."""

    observations: Observations
    thresholds: Sequence[float]
    classes: Classes | None

    @classmethod
    def read(cls, run: Run) -> Conditions:
        """Read the samples: as numbers if there are THRESHOLDS, and else as classes."""
        thresholds = sorted(set(run.arguments.numbers("THRESHOLDS")))
        if thresholds:
            run.skip_outputs(["OUTPUT_MODE"], "thresholds are given, and it is for classes")
            observations = read_observations(run, censors=True)
            doubt_thresholds(run, observations, thresholds, by_sides=True)
            return cls(observations, thresholds, None)
        observations, classes = read_classes(run, "Give thresholds for it.")
        return cls(observations, [], classes)

    @property
    def names(self) -> Sequence[str]:
        """The classes' names, or the thresholds as text."""
        if self.classes:
            return self.classes.names
        return [f"{threshold:.15g}" for threshold in self.thresholds]

    @property
    def titles(self) -> list[str]:
        """Each condition in full, such as "zinc > 500"."""
        relation = "=" if self.classes else ">"
        return [f"{self.observations.field} {relation} {name}" for name in self.names]

    @property
    def field_names(self) -> list[str]:
        """The names of the targets' fields with the probabilities."""
        minus = "minus_"
        # A class loses its minus, unless it would then take another's field, as -1 would that of 1.
        if self.classes:
            codes = self.classes.codes
            minus = "minus_" if any(code < 0 and -code in codes for code in codes) else ""
        plain = [re.sub(r"\W", "_", name.replace("-", minus)) for name in self.names]
        return distinct_names(f"p_{name[:LONGEST_FIELD_NAME]}" for name in plain)

    def indicators(self, points: np.ndarray, progress: Progress) -> Indicators:
        """Return the indicators at the layer's planar points."""
        if self.classes:
            return Indicators.of_classes(points, self.classes.numbers, len(self.names), progress)
        return Indicators.of_thresholds(points, self.observations.values, self.thresholds, progress)

    def witnesses(self, points: np.ndarray) -> Witnesses:
        """Return the rows that have a value or a class, from the layer's planar points."""
        if not self.classes:
            return Witnesses.of(self.observations, points, self.observations.values)
        numbers = self.classes.numbers
        return Witnesses.of(self.observations, points, np.where(numbers < 0, np.nan, numbers))


class IndicatorEstimator(PlanClassEstimator):
    """Indicator kriging, whose main output is the probabilities, with a field for each."""

    def __init__(
        self,
        domain: Domain,
        conditions: Conditions,
        kriging: IndicatorKriging,
        validation: IndicatorValidation,
    ) -> None:
        super().__init__(
            domain,
            kriging.indicators.samples.points,
            kriging.indicators.values,
            conditions.titles,
            validation,
            conditions.witnesses(domain.sample_points),
            conditions.classes.legend if conditions.classes else None,
            conditions.thresholds,
        )
        self.remedies = Remedies.for_variogram(is_fitted=kriging.krigings[0].is_fitted)
        self.conditions = conditions
        self.kriging = kriging

    def distribution(self, places: np.ndarray, progress: Progress) -> ClassDistribution:
        """Return the kriged probabilities."""
        return self.kriging.distribution(places, progress)

    def validate_map(self, cells: np.ndarray, progress: Progress) -> IndicatorValidation:
        """Krige samples across gaps as wide as those of the cells."""
        return self.kriging.validate_map(cells, progress)

    def maps(self) -> dict[str, MapOutput]:
        """Return the probabilities as OUTPUT, and for classes the most probable one."""
        field = self.domain.observations.field
        maps = {"probability": probability_output("OUTPUT", field, self.conditions.titles)}
        if self.legend:
            maps["mode"] = mode_output(field, self.legend)
        return maps

    def fields(self, summary: Summary) -> dict[str, np.ndarray]:
        """Return each probability, and for classes the most probable one's name or code."""
        probability = summary["probability"]
        columns = dict(zip(self.conditions.field_names, probability))
        if self.legend and self.legend.is_named:
            columns["mode"] = likeliest(probability, np.array(self.conditions.names, object))
        elif self.legend:
            columns["mode"] = likeliest(probability, np.array(self.legend.codes))
        return columns


def execute(run: Run) -> dict[str, float]:
    """Krige the indicator of each threshold or class, and write the probabilities."""
    run.begin("inputs")
    search = read_search(run.arguments)
    conditions = Conditions.read(run)
    domain = Domain.read(run, conditions.observations)
    subject = conditions.observations.subject

    run.begin("fit")
    with concerning(subject):
        indicators = conditions.indicators(domain.sample_points, run.check_cancel)
        options = read_fit_options(run.arguments)
        kriging = IndicatorKriging.fit(indicators, options, search, run.progress)
        validation = kriging.cross_validate(most=VALIDATED_POINTS, progress=run.progress)
    warn_of_repeats(run, subject, indicators.samples)
    for number, (title, band) in enumerate(zip(conditions.titles, kriging.krigings), 1):
        run.inform_of({f"Band {number}, {title}": band.variogram.describe(domain.unit)})
    run.doubt(doubts_about_indicators(indicators, conditions.titles))

    estimator = IndicatorEstimator(domain, conditions, kriging, validation)
    preview = write_classes(estimator)
    if preview and run.writes("REPORT"):
        write_indicator_report(
            domain, conditions.titles, kriging, validation, preview, estimator.legend
        )
    return {
        "CV_BRIER": float(validation.brier_scores.mean()),
        "POINTS_USED": len(indicators.samples),
    }
