"""Estimators of classes, and the maps of probabilities that simulations write too."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Collection, Sequence

import numpy as np

from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.values.distribution import ClassDistribution, Summary
from ...geostat_qgis.values.legend import Legend
from ..layers.writing.maps import MapOutput
from ..layers.writing.raster_writer import Bands, class_bands
from ..styles import ENTROPY_RAMP, PROBABILITY_RAMP, Palette
from .domain import Domain
from .stage import Estimator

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
        """Return the probabilities, and the likeliest class's code and the entropy if wanted."""
        distribution = self.distribution(places, progress)
        summary = {"probability": distribution.probability}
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


def likeliest(probability: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the label of each place's most probable class, masked where it has none."""
    mode = ClassDistribution(probability).mode
    return np.ma.masked_where(mode < 0, labels[mode])


def class_outputs(field: str, legend: Legend) -> list[MapOutput]:
    """Return the rasters of a distribution of classes, in the order of `CLASS_OUTPUTS`."""
    label = f"Uncertainty of {field}"
    conditions = [f"{field} = {name}" for name in legend.names]
    return [
        mode_output(field, legend),
        MapOutput.of_band(
            "OUTPUT_ENTROPY", "Uncertainty (entropy)", label, ENTROPY_RAMP, np.float32
        ),
        probability_output("OUTPUT_PROBABILITY", field, conditions),
    ]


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
