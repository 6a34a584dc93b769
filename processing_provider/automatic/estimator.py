"""The automatic map's estimates, as rasters and at the targets."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geostat_qgis.automatic.automatic import GAP, OUTSIDE, SAMPLED, AutomaticMap, Prediction
from ...geostat_qgis.automatic.diagnostics import doubts_about_targets
from ...geostat_qgis.automatic.settings import DEFAULT_LEVELS, MOST_LEVELS
from ...geostat_qgis.errors import require_count, require_number
from ...geostat_qgis.running.progress import Progress, step
from ...geostat_qgis.values.legend import Legend
from ..estimation.classes import probability_output
from ..estimation.stage import write_at_targets, write_on_grid
from ..layers.writing.maps import MapOutput, Preview
from ..layers.writing.raster_writer import Bands, class_bands, precision_for
from ..run import Run
from ..styles import UNCERTAINTY_RAMP, VALUE_RAMP, Palette
from .covariates import CovariateSources, Given

EXTRAPOLATION = Legend(
    (SAMPLED, OUTSIDE, GAP),
    ("as sampled", "extrapolated", "gap filled"),
    ("#e8ecef", "#d55e00", "#56b4e9"),
)


class Estimated(NamedTuple):
    """The targets, or the cells of a preview, that have an estimate."""

    points: np.ndarray
    covariates: np.ndarray
    estimates: np.ndarray
    quantiles: np.ndarray
    """These are empty unless the user asked for quantiles."""


@dataclass(frozen=True)
class Request:
    """What is to be estimated besides the mean and the standard deviation."""

    run: Run
    levels: list[float]
    threshold: float | None

    @classmethod
    def read(cls, run: Run) -> Request:
        levels = run.arguments.numbers("QUANTILES")
        threshold = run.arguments.number("THRESHOLD")
        require_count(len(levels), MOST_LEVELS, "levels in QUANTILES", "Give fewer.")
        for level in levels:
            require_number(run.arguments.label("QUANTILES"), level, above=0, below=1)
        if threshold is None:
            run.skip_outputs(["OUTPUT_PROBABILITY"], "no THRESHOLD is given")
        if not any(name in run.destinations for name in ("OUTPUT_QUANTILES", "OUTPUT_POINTS")):
            run.warn_of_unused(
                ["QUANTILES"], "neither OUTPUT_QUANTILES nor OUTPUT_POINTS is asked for"
            )
        return cls(run, levels or list(DEFAULT_LEVELS), threshold)

    def write_targets(self, model: AutomaticMap, sources: CovariateSources) -> Estimated | None:
        domain = sources.domain
        run = self.run
        given = sources.at(domain.target_points, run.check_cancel, domain.targets)
        found = self._predict(model, domain.target_points, given, step(run.progress, 0, 2))
        missing = np.isnan(found.estimate)
        columns = {"estimate": found.estimate, "stddev": found.stddev}
        columns |= {f"quantile_{number}": each for number, each in enumerate(found.quantiles.T, 1)}
        if self.threshold is not None:
            columns["probability"] = found.probability
        columns["extrapolation"] = np.ma.masked_where(
            missing, np.nan_to_num(found.extrapolation).astype(int)
        )
        write_at_targets(domain, columns, missing)
        points = domain.target_points[~missing]
        values = model.covariates.values(len(missing), **given)[:, ~missing]
        if not len(points):
            return None
        run.doubt(doubts_about_targets(model.covariates, values, "targets"))
        quantiles = found.quantiles if run.arguments.is_set("QUANTILES") else np.empty(0)
        return Estimated(points, values, found.estimate[~missing], quantiles)

    def write_maps(self, model: AutomaticMap, sources: CovariateSources) -> Preview | None:
        def compute(points: np.ndarray, progress: Progress) -> list[np.ndarray]:
            found = self._predict(
                model, points, sources.at(points, self.run.check_cancel), progress
            )
            maps = [found.estimate, found.stddev, found.quantiles.T, found.extrapolation]
            return maps if self.threshold is None else [*maps, found.probability]

        return write_on_grid(
            sources.domain, self._outputs(model, sources.domain.observations.field), compute
        )

    def in_preview(
        self, model: AutomaticMap, sources: CovariateSources, preview: Preview
    ) -> Estimated | None:
        """Return the preview's cells. Their covariates are read here, since the maps keep none of their windows."""
        run = self.run
        estimates = preview.maps[0].ravel()
        if not (mapped := ~np.isnan(estimates)).any():
            return None
        points = preview.points[mapped]
        values = model.covariates.values(len(points), **sources.at(points, run.check_cancel))
        run.doubt(doubts_about_targets(model.covariates, values, "cells"))
        quantiles = preview.maps[2] if "OUTPUT_QUANTILES" in run.destinations else np.empty(0)
        return Estimated(points, values, estimates[mapped], quantiles)

    def _predict(
        self, model: AutomaticMap, points: np.ndarray, given: Given, progress: Progress
    ) -> Prediction:
        return model.predict(
            points, quantiles=self.levels, threshold=self.threshold, progress=progress, **given
        )

    def _outputs(self, model: AutomaticMap, field: str) -> list[MapOutput]:
        precision = precision_for(model.samples.values)
        beyond = f"Extrapolation of {field}"
        quantiles = Bands([f"Quantile {each:g} of {field}" for each in self.levels], precision)
        ends = [int(np.argmin(self.levels)), int(np.argmax(self.levels))]
        outputs = [
            MapOutput.of_band("OUTPUT", "Estimate", f"Estimate of {field}", VALUE_RAMP, precision),
            MapOutput.of_band(
                "OUTPUT_STDDEV",
                "Standard deviation",
                f"Standard deviation of {field}",
                UNCERTAINTY_RAMP,
                precision,
            ),
            MapOutput(
                "OUTPUT_QUANTILES", "Quantile", f"Quantiles of {field}", VALUE_RAMP, quantiles, ends
            ),
            MapOutput(
                "OUTPUT_EXTRAPOLATION",
                "Extrapolation",
                beyond,
                Palette(EXTRAPOLATION),
                class_bands([beyond], EXTRAPOLATION),
            ),
        ]
        if self.threshold is not None:
            outputs.append(
                probability_output(
                    "OUTPUT_PROBABILITY", field, [f"{field} > {self.threshold:.15g}"]
                )
            )
        return outputs
