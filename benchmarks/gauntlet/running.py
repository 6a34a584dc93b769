"""A case through Processing, and the scores of what it wrote. The plugin must be loaded."""

from __future__ import annotations

import csv
import importlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from osgeo import gdal
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback

from tools.package import PLUGIN

from ..measuring import rmse
from . import judging, plain
from .cases import CHOICES, Case, Settings, write_cells
from .judging import Scores, ValueMap
from .layouts import DEPTH, LAYERS
from .survey import Survey, random_stream
from .tally import Outcome

SIMULATIONS = ("gaussiansimulation", "gcmc", "indicatorsimulation")
# Each tool for classes has its probabilities in this output.
CLASS_OUTPUTS = {
    "indicatorkriging": "OUTPUT",
    "gcmc": "OUTPUT_PROBABILITY",
    "indicatorsimulation": "OUTPUT_PROBABILITY",
}
VALUE_OUTPUTS = ("OUTPUT", "OUTPUT_QUANTILES", "OUTPUT_PROBABILITY")
# The lowest and the highest of so many realizations enclose another with a chance of just 95%.
REALIZATIONS = 39
HALF_THE_LIMIT = 1


class Refusal(Exception):
    """A run ended with an error, and gave no result."""


class _EmptyCells(Exception):
    """A result leaves the share of the judged cells empty that is the argument."""


class _Errors(QgsProcessingFeedback):
    def __init__(self) -> None:
        super().__init__()
        self.texts: list[str] = []

    def reportError(self, text: str, fatal: bool = False) -> None:
        self.texts.append(text)


class _Finished(NamedTuple):
    results: dict[str, Any]
    doubts: list[str]


def try_case(case: Case, folder: Path) -> Outcome:
    """Run a case with its files in the folder, and score the result."""
    random = random_stream(case.seed, str(case))
    survey = Survey.draw(case.layout, case.field, random, in_cells=case.tool in SIMULATIONS)
    if case.tool in CLASS_OUTPUTS:
        survey = survey.classified()
    settings = _usual_settings(case, survey, folder) | CHOICES[case.choice](survey, random, folder)
    try:
        finished = _process(case.tool, settings)
    except Refusal as refusal:
        return Outcome(case, {}, [], refusal=str(refusal))

    scoring = _Scoring(survey, finished.results)
    try:
        if case.tool in CLASS_OUTPUTS:
            scores = scoring.of_classes(CLASS_OUTPUTS[case.tool])
        elif case.tool in SIMULATIONS:
            scores = scoring.of_realizations()
        else:
            scores = scoring.of_estimates(settings["THRESHOLD"])
    except _EmptyCells as empty:
        scores = {judging.EMPTY_CELLS: empty.args[0]}
    return Outcome(case, scores, finished.doubts)


def _usual_settings(case: Case, survey: Survey, folder: Path) -> Settings:
    """Write the inputs, and return the parameters that ask for all that is judged."""
    settings: Settings = {
        "INPUT": _write_samples(folder / "samples.csv", survey),
        "FIELD": "value",
        "TEMPLATE": _write_template(folder / "template.tif", survey),
    }
    if survey.is_undetected.any():
        settings["BELOW_LIMIT"] = HALF_THE_LIMIT
    if case.tool == "kriging3d":
        settings |= {"TOP": 0, "BASE": -DEPTH, "LAYER_THICKNESS": DEPTH / LAYERS}
    if case.tool in SIMULATIONS:
        settings |= {"SEED": case.seed, "REALIZATIONS": REALIZATIONS}

    if case.tool in CLASS_OUTPUTS:
        outputs = [CLASS_OUTPUTS[case.tool]]
    elif case.tool in SIMULATIONS:
        outputs = ["OUTPUT"]
    else:
        outputs = list(VALUE_OUTPUTS)
        settings["THRESHOLD"] = survey.threshold
    return settings | {name: str(folder / f"{name.lower()}.tif") for name in outputs}


def _write_samples(path: Path, survey: Survey) -> str:
    axes = ["x", "y", "elevation"][: survey.points.shape[1]]
    with path.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow([*axes, "value"])
        for point, value, is_undetected in zip(survey.points, survey.values, survey.is_undetected):
            text = f"<{2 * value:.8g}" if is_undetected else f"{value:.8g}"
            table.writerow([*point.tolist(), text])
    return str(path)


def _write_template(path: Path, survey: Survey) -> str:
    name = write_cells(path, survey.is_mapped)
    template = gdal.Open(name, gdal.GA_Update)
    template.GetRasterBand(1).SetNoDataValue(0)
    return name


def _process(tool: str, settings: Settings) -> _Finished:
    """Run a tool. Its log mixes doubts with notes on the input, so they are read from its `Run`."""
    execution: Any = importlib.import_module(f"{PLUGIN}.processing_provider.execution")
    start_run = execution.Run
    runs = []

    def start_watched_run(*arguments: object, **options: object) -> object:
        runs.append(start_run(*arguments, **options))
        return runs[-1]

    algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"geostat:{tool}")
    errors = _Errors()
    with mock.patch.object(execution, "Run", start_watched_run):
        results, has_succeeded = algorithm.run(settings, QgsProcessingContext(), errors)
    if not has_succeeded:
        raise Refusal(" ".join(errors.texts))
    return _Finished(results, [str(doubt) for doubt in runs[0].doubts])


@dataclass(frozen=True)
class _Scoring:
    """Sets the `results` of a run against the truth."""

    survey: Survey
    results: dict[str, Any]

    def of_estimates(self, threshold: Any) -> Scores:
        (estimate,) = self._read("OUTPUT")
        mapped = ValueMap(estimate, *self._read("OUTPUT_QUANTILES"))
        scores = self._of_values(mapped, self._read("OUTPUT_PROBABILITY"), threshold)
        if self.results["MAP_RMSE"]:
            error = rmse(estimate - self.survey.truth)
            scores[judging.OVER_STATED] = error / self.results["MAP_RMSE"]
        return scores

    def of_realizations(self) -> Scores:
        maps = self._read("OUTPUT")
        threshold = self.survey.threshold
        mapped = ValueMap(maps.mean(axis=0), maps.min(axis=0), maps.max(axis=0))
        scores = self._of_values(mapped, (maps > threshold).mean(axis=0)[None], threshold)
        scores[judging.SIMULATED_OVERSHOOT] = judging.overshoot(maps, self._true_values)
        return scores

    def of_classes(self, output: str) -> Scores:
        survey = self.survey
        classes = np.unique(survey.truth)[:, None]
        sampled = survey.values == classes
        hits = survey.truth == classes
        shares = sampled.mean(axis=1)
        probabilities = np.zeros(hits.shape)
        probabilities[shares > 0] = self._read(output)

        by_plain = plain.class_probabilities(survey.points, sampled, survey.places)
        scores = judging.score_probabilities(probabilities, hits, by_plain, shares)
        error = rmse(probabilities - hits)
        scores[judging.OVER_PLAIN] = error / rmse(by_plain - hits)
        scores[judging.OVER_AVERAGE] = error / rmse(shares[:, None] - hits)
        if self.results.get("CV_BRIER"):
            scores[judging.OVER_STATED] = error / self.results["CV_BRIER"] ** 0.5
        if self.results.get("CV_ACCURACY"):
            accuracy = np.mean(probabilities.argmax(axis=0) == hits.argmax(axis=0))
            scores[judging.ACCURACY_OVERSTATED] = self.results["CV_ACCURACY"] - accuracy
        return scores

    @property
    def _true_values(self) -> np.ndarray:
        """What is true in the judged cells and at the samples, which may lie outside them."""
        at_samples = self.survey.field.measure(self.survey.points, np.random.default_rng(0))
        return np.concatenate([self.survey.truth, at_samples])

    def _of_values(self, mapped: ValueMap, probabilities: np.ndarray, threshold: float) -> Scores:
        survey = self.survey
        estimate, stddev = plain.krige(survey.points, survey.values, survey.places)
        average = survey.values.mean()
        is_amount = survey.field.is_amount
        scores = judging.score_values(mapped, survey.truth, estimate, average, is_amount)
        scores[judging.OVERSHOOT] = judging.overshoot(mapped.estimate, self._true_values)

        hits = survey.truth[None] > threshold
        by_plain = plain.exceedance(estimate, stddev, threshold)[None]
        shares = np.mean(survey.values[None] > threshold, axis=1)
        return scores | judging.score_probabilities(probabilities, hits, by_plain, shares)

    def _read(self, output: str) -> np.ndarray:
        """Return an output's maps (maps, judged places). A volume's layers make one map."""
        raster = gdal.Open(self.results[output])
        is_judged = self.survey.is_judged
        maps = raster.ReadAsArray().reshape(-1, len(is_judged))[:, is_judged].astype(float)
        is_empty = np.isnan(maps) | (maps == raster.GetRasterBand(1).GetNoDataValue())
        if is_empty.any():
            raise _EmptyCells(is_empty.mean())
        return maps
