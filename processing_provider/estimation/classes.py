"""Estimators of classes, and the maps of probabilities that simulations write too."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection, Sequence

import numpy as np

from ...geostat_qgis.audit.contradictions import check_classes, check_threshold
from ...geostat_qgis.audit.rival import Mapped
from ...geostat_qgis.kriging.indicators import IndicatorValidation
from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.values.distribution import ClassDistribution, Summary
from ...geostat_qgis.values.legend import Legend
from ..layers.writing.maps import MapOutput, Preview
from ..layers.writing.raster_writer import Bands, class_bands
from ..styles import ENTROPY_RAMP, PROBABILITY_RAMP, Palette
from .domain import Domain
from .stage import MOST_WITNESSES, Estimated, Estimator, write_estimates
from .witnesses import Witnesses

CLASS_OUTPUTS = ("OUTPUT_MODE", "OUTPUT_ENTROPY", "OUTPUT_PROBABILITY")
# The most bands of probabilities that a report shows.
MOST_MAPS = 12


class ClassEstimator(Estimator):
    """A model of classes. A subclass gives its `distribution`, and gets all outputs from that."""

    advice = "Take the probabilities there as guesses"

    def __init__(self, domain: Domain, sampled: np.ndarray, legend: Legend | None) -> None:
        """Without a legend the probabilities are those of conditions, such as thresholds."""
        super().__init__(domain, sampled)
        self.legend = legend

    @abstractmethod
    def distribution(self, places: np.ndarray, progress: Progress) -> ClassDistribution:
        """Return the probabilities at the domain's places."""

    def summarize(self, places: np.ndarray, wanted: Collection[str], progress: Progress) -> Summary:
        """Return the probabilities, from which all else follows."""
        return {"probability": self.distribution(places, progress).probability}

    def completed(self, summary: Summary, wanted: Collection[str]) -> Summary:
        """Add the likeliest class's code and the entropy, if they are wanted."""
        distribution = ClassDistribution(summary["probability"])
        if self.legend and "mode" in wanted:
            summary["mode"] = self.legend.codes_of(distribution.mode)
        if "entropy" in wanted:
            summary["entropy"] = distribution.entropy
        return summary

    def maps(self) -> dict[str, MapOutput]:
        """Return the probabilities, the most probable class and the entropy."""
        if not self.legend:
            return {}
        mode, entropy, probability = class_outputs(self.domain.observations.field, self.legend)
        return {"probability": probability, "mode": mode, "entropy": entropy}

    def reported(self) -> list[str]:
        """Return all maps."""
        return list(self.maps())

    def wanted_at_targets(self) -> list[str]:
        """Return the probabilities, from which all fields follow."""
        return ["probability"]

    def fields(self, summary: Summary) -> dict[str, np.ndarray]:
        """Return the likeliest class's code, its name and its probability."""
        probability = summary["probability"]
        columns = {}
        if self.legend:
            columns["class"] = likeliest(probability, np.array(self.legend.codes, np.int64))
            columns["class_name"] = likeliest(probability, np.array(self.legend.names, object))
        return {**columns, "probability": probability.max(axis=0)}


class PlanClassEstimator(ClassEstimator):
    """A model of classes or of thresholds in plan, with what `write_classes` audits it by."""

    def __init__(
        self,
        domain: Domain,
        sampled: np.ndarray,
        indicators: np.ndarray,
        titles: Sequence[str],
        validation: IndicatorValidation,
        witnesses: Witnesses,
        legend: Legend | None,
        thresholds: Sequence[float] = (),
    ) -> None:
        """The `indicators` (events, samples) are of the legend's classes, or of the thresholds.

        The `titles` say what each marks, such as "zinc > 500".
        """
        super().__init__(domain, sampled, legend)
        self.indicators = indicators
        self.titles = titles
        self.validation = validation
        self.witnesses = witnesses
        self.thresholds = thresholds

    def validate_map(self, cells: np.ndarray, progress: Progress) -> IndicatorValidation | None:
        """Return samples that are estimated across the gaps of these cells, if the model can."""
        return None

    def probability_at(self, estimated: Estimated, chosen: np.ndarray) -> np.ndarray:
        """Return all probabilities at the chosen places, of which a preview holds only some."""
        return self.distribution(estimated.points[chosen], self.run.check_cancel).probability

    def audit(self, estimated: Estimated) -> None:
        """Ask all that concerns the probabilities. There may be no estimates."""
        across_gaps = None
        mapped = None
        if estimated:
            points = estimated.points[estimated.validated]
            across_gaps = self.validate_map(points, self.run.progress)
            probability = self.probability_at(estimated, estimated.validated)
            mapped = Mapped(points, probability, probability * (1 - probability))

        auditor = self.auditor
        auditor.judge_probabilities(self.validation, across_gaps, of_classes=bool(self.legend))
        auditor.compare_probabilities(
            self.sampled, self.indicators, self.titles, self.validation, across_gaps, mapped
        )
        if estimated.preview:
            self._audit_witnesses(estimated.preview)

    def _audit_witnesses(self, preview: Preview) -> None:
        witnesses = self.witnesses.at_most(MOST_WITNESSES, with_highest=not self.legend)
        witnesses, probability = self.at_witnesses(witnesses, preview)
        if not witnesses:
            return
        values = witnesses.values
        locate = witnesses.locate
        if self.legend:
            mode = ClassDistribution(probability).mode
            certainty = probability.max(axis=0)
            self.run.record(check_classes(values, mode, certainty, self.legend.names, locate))
        for threshold, exceedance in zip(self.thresholds, probability):
            # Indicators give no typical error of the values, so their spread stands for it.
            self.run.record(check_threshold(values, exceedance, threshold, values.std(), locate))


def write_classes(estimator: PlanClassEstimator) -> Preview | None:
    """Write all that is asked for but the report, audit it, and return the maps' preview."""
    preview, estimated = write_estimates(estimator)
    estimator.audit(estimated)
    return preview


def likeliest(probability: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the label of each place's most probable class, masked where it has none."""
    mode = ClassDistribution(probability).mode
    return np.ma.masked_where(mode < 0, labels[mode])


def class_outputs(field: str, legend: Legend) -> list[MapOutput]:
    """Return the rasters of a distribution of classes, in the order of `CLASS_OUTPUTS`."""
    label = f"Uncertainty of {field}"
    return [
        mode_output(field, legend),
        MapOutput.of_band(
            "OUTPUT_ENTROPY", "Uncertainty (entropy)", label, ENTROPY_RAMP, np.float32
        ),
        probability_output("OUTPUT_PROBABILITY", field, class_conditions(field, legend)),
    ]


def class_conditions(field: str, legend: Legend) -> list[str]:
    """Return what holds in each class, such as "soil = clay"."""
    return [f"{field} = {name}" for name in legend.names]


def class_cells(distribution: ClassDistribution, legend: Legend) -> list[np.ndarray]:
    """Return the bands of each of the `class_outputs`."""
    mode = legend.codes_of(distribution.mode)
    return [mode[None], distribution.entropy[None], distribution.probability]


def mode_output(field: str, legend: Legend) -> MapOutput:
    """Return OUTPUT_MODE, the raster of the most probable class."""
    name = f"Most probable {field}"
    bands = class_bands([name], legend)
    return MapOutput("OUTPUT_MODE", "Most probable class", name, Palette(legend), bands)


def probability_output(output: str, field: str, conditions: Sequence[str]) -> MapOutput:
    """Return a raster with a band for the probability of each condition."""
    bands = Bands([f"Probability of {condition}" for condition in conditions], np.float32)
    name = bands.descriptions[0] if len(conditions) == 1 else f"Probabilities of {field}"
    shown = range(min(len(conditions), MOST_MAPS))
    return MapOutput(output, "Probability", name, PROBABILITY_RAMP, bands, shown)
