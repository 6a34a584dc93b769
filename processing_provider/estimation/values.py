"""Estimators of values: their estimates, errors, quantiles and probabilities, and validation."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...geostat_qgis.audit.contradictions import check_threshold
from ...geostat_qgis.audit.extent import check_estimates
from ...geostat_qgis.audit.probabilities import check_exceedance
from ...geostat_qgis.audit.rival import Mapped
from ...geostat_qgis.kriging.reliability import check_left_out
from ...geostat_qgis.kriging.validation import CrossValidation, MapValidation
from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.values.distribution import Distribution, Summary
from ...geostat_qgis.values.findings import Source
from ...geostat_qgis.values.settings import CENSOR, SUBSTITUTE
from ..layers.writing.contours import Contoured
from ..layers.writing.features import write_table
from ..layers.writing.maps import MapOutput, Preview
from ..layers.writing.raster_writer import Bands, precision_for
from ..styles import PROBABILITY_RAMP, SIGNED_RAMP, UNCERTAINTY_RAMP, VALUE_RAMP, Dots, Look, Ramp
from .domain import Domain
from .request import Request
from .sides import Sides, write_sides
from .stage import MOST_WITNESSES, Estimated, Estimator, write_estimates
from .witnesses import Witnesses

# The dots of OUTPUT_CV change their colour at these multiples of the typical residual.
RESIDUAL_BREAKS = (-2, -0.7, 0.7, 2)


class MapError(NamedTuple):
    """A map's typical error, where nothing more is known of its validation."""

    rmse: float


class ValueEstimator(Estimator):
    """A model of values. A subclass gives its `distribution`, and gets all outputs from that."""

    advice = "Read the standard deviation"
    independence = 1.0
    """The share of an independent sample that each left-out one is worth."""
    baseline: float | None = None
    """The error of the plain average, if that is not simply of all samples."""
    is_in_plan = True
    """Whether each place has one value, so that the plain method can map the same."""
    lists_outliers = True
    """Whether the audit names outliers, which it need not if the algorithm has a better test."""
    is_smoothed = False
    """Whether it estimates averages, or values without their noise, and so not what is measured."""
    suffix = ""
    """What ends the description of its band, if that is one of several."""
    rows: np.ndarray | None = None
    """The rows of the input that it is of, if not all."""

    def __init__(
        self,
        domain: Domain,
        request: Request,
        sampled: np.ndarray,
        values: np.ndarray,
        validation: CrossValidation,
    ) -> None:
        """The model was fitted to these `values`. The validation's rows are the input layer's."""
        super().__init__(domain, sampled)
        self.request = request
        self.values = values
        self.validation = validation

    @abstractmethod
    def distribution(self, places: np.ndarray, spread: bool, progress: Progress) -> Distribution:
        """Return the distribution at the domain's places. Without `spread` only the mean counts."""

    def by_band(self) -> list[tuple[Mapping[str, str], ValueEstimator]]:
        """Return the estimator of each band, after the columns that tell it from any others."""
        return [({}, self)]

    def summarize(self, places: np.ndarray, wanted: Collection[str], progress: Progress) -> Summary:
        """Return the estimate, and those other statistics of the distribution that are wanted."""
        statistics = self.request.statistics(wanted)
        distribution = self.distribution(places, statistics.need_spread, progress)
        return distribution.summary(statistics, self.run.check_cancel)

    def typical_error(self, name: str) -> float | np.ndarray:
        """Return that of the cross-validation, for the arrays that are in the field's units."""
        is_value = name in ("estimate", "stddev", "quantiles")
        return self.cv_rmse if is_value else super().typical_error(name)

    def maps(self) -> dict[str, MapOutput]:
        """Return the estimate, its standard deviation, the quantiles and any probability."""
        request = self.request
        maps = ValueMaps(
            self.domain.observations.field,
            precision_for(self.values) if len(self.values) else np.float32,
            self.suffix,
            request.threshold,
        )
        title = "Estimate" if request.quantile is None else f"Quantile {request.quantile:g}"
        outputs = {
            "estimate": maps.estimate("OUTPUT", title),
            "stddev": maps.stddev(),
            "quantiles": maps.quantiles(request.levels),
        }
        if request.threshold is not None:
            outputs["probability"] = maps.exceedance(request.threshold)
        return outputs

    def reported(self) -> list[str]:
        """Return all but the quantiles."""
        return ["estimate", "stddev", "probability"]

    def wanted_at_targets(self) -> list[str]:
        """Return the quantiles only if they are asked for, since scripts count on the fields."""
        wanted = ["estimate", "stddev", "probability"]
        return [*wanted, "quantiles"] if self.request.asks_for_quantiles else wanted

    def fields(self, summary: Summary) -> dict[str, np.ndarray]:
        """Return estimate, stddev, quantile_1 and on, and probability, as far as there are any."""
        columns = {"estimate": summary["estimate"].T, "stddev": summary["stddev"].T}
        for number, quantile in enumerate(summary.get("quantiles", ()), 1):
            columns[f"quantile_{number}"] = quantile.T
        if "probability" in summary:
            columns["probability"] = summary["probability"].T
        return columns

    def validation_keys(self) -> dict[str, np.ndarray]:
        """Return the columns of OUTPUT_CV that say which sample each row is of."""
        return {"point": self.domain.observations.layer.ids[self.validation.rows]}

    @staticmethod
    def validation_figures(validation: CrossValidation) -> dict[str, np.ndarray]:
        """Return the columns of OUTPUT_CV that compare each sample with its estimate."""
        names = ("observed", "estimate", "stddev", "residual", "zscore")
        return {name: getattr(validation, name) for name in names}

    def validation_table(self) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Return the columns of OUTPUT_CV, and its planar points."""
        validation = self.validation
        columns = {**self.validation_keys(), **self.validation_figures(validation)}
        limits = self.domain.observations.limits_of(validation.rows)
        if limits is not None:
            columns["censored"] = np.where(validation.censored, limits.sides, 0).astype(int)
        return columns, validation.points

    def validation_look(self) -> Look:
        """Return the name and the style of OUTPUT_CV."""
        dots = residual_dots("residual", self.cv_rmse if self.cv_rmse > 0 else 1.0)
        return Look(f"Cross-validation of {self.domain.observations.field}", dots)

    def source_of(self, number: int) -> Source:
        """Return where the user finds one of the validation's samples."""
        return self.domain.observations.source_of(self.validation.rows[number])

    def sides(self) -> Sides:
        """Return the samples on their sides of the threshold."""
        return Sides.of(self.domain, self.rows, self.request.threshold)

    def witnesses(self) -> Witnesses | None:
        """Return the samples that the map is held against, if they have cells of their own."""
        observations = self.domain.observations
        return Witnesses.of(observations, self.domain.sample_points, observations.values)

    def across_gaps(self, map_validation: Any) -> MapValidation | None:
        """Return the samples that were left out across gaps, from what `validate_map` gave."""
        return map_validation if isinstance(map_validation, MapValidation) else None

    def audit(self, estimated: Estimated, map_validation: Any) -> None:
        """Ask all that concerns the values. There may be no estimates, and no map's validation."""
        across_gaps = self.across_gaps(map_validation) if estimated else None
        findings = check_left_out(
            self.validation,
            self.remedies,
            across_gaps=across_gaps,
            independence=self.independence,
            baseline=self.baseline,
            locate=self.source_of,
            lists_outliers=self.lists_outliers,
        )
        self.run.record(findings, self.subject)

        mapped = self._audit_range(estimated) if estimated else None
        if self.is_in_plan:
            auditor = self.auditor
            auditor.compare_values(self.sampled, self.values, self.validation, across_gaps, mapped)
        if self.request.threshold is not None and "probability" in estimated.summary:
            self._audit_threshold(self.request.threshold, estimated, across_gaps)

    def _audit_range(self, estimated: Estimated) -> Mapped | None:
        """Judge the estimates beside the samples' values. Return a few, if they are of the mean."""
        summary = estimated.summary
        estimates = summary["estimate"]
        by_place = estimates.reshape(-1, len(estimated))
        extremes = [np.nanargmin(by_place), np.nanargmax(by_place)]
        chosen = np.append(estimated.validated, np.remainder(extremes, len(estimated)))
        if "stddev" in summary:
            stddev = summary["stddev"][..., chosen]
        else:
            points = estimated.points[chosen]
            stddev = self.summarize(points, ["estimate", "stddev"], self.run.check_cancel)["stddev"]

        estimates = estimates[..., chosen].ravel()
        stddev = stddev.ravel()
        numbers = {"the estimates": estimates}
        if self.request.asks_for_quantiles and "quantiles" in summary:
            numbers["the quantiles"] = summary["quantiles"]
        findings = check_estimates(
            self.values,
            numbers,
            None if self.is_informed else stddev,
            self.request.bounds,
            self.remedies.overshoot,
        )
        self.run.record(findings, self.subject)

        if self.request.quantile is not None:
            return None
        usual = slice(len(estimated.validated))
        return Mapped(estimated.points[chosen][usual], estimates[usual], stddev[usual] ** 2)

    def _audit_threshold(
        self, threshold: float, estimated: Estimated, across_gaps: MapValidation | None
    ) -> None:
        """Ask whether the probabilities hold, and which samples their map contradicts."""
        findings = check_exceedance(
            self.validation,
            across_gaps,
            threshold,
            self.domain.observations.limits_for(SUBSTITUTE, CENSOR),
            self.independence,
            self.remedies.uncertainty,
        )
        self.run.record(findings, self.subject)

        witnesses = self.witnesses() if estimated.preview else None
        if witnesses and estimated.preview:
            witnesses = witnesses.at_most(MOST_WITNESSES, with_highest=True)
            witnesses, probability = self.at_witnesses(witnesses, estimated.preview)
            findings = check_threshold(
                witnesses.values,
                probability.ravel(),
                threshold,
                None if self.is_smoothed else self.validation.rmse,
                witnesses.locate,
                in_volume=not self.is_in_plan,
            )
            self.run.record(findings, self.subject)

    def validate_map(self, estimated: Estimated, progress: Progress) -> Any:
        """Return something whose `rmse` is the typical error of these estimates.

        By default that is the validation's error, scaled by the standard deviations. A model that
        can be validated across gaps does better.
        """
        if not estimated:
            return MapError(math.nan)
        distribution = self.distribution(estimated.points[estimated.validated], True, progress)
        return MapError(self.validation.scaled_rmse(distribution.stddev))

    @property
    def cv_rmse(self) -> float:
        """The typical error in cross-validation."""
        return self.validation.rmse


@dataclass(frozen=True)
class ValueMaps:
    """The rasters of one field's distribution. The suffix ends the descriptions of their bands."""

    field: str
    precision: type[np.number]
    suffix: str = ""
    threshold: float | None = None

    def estimate(self, output: str, title: str) -> MapOutput:
        """Return the raster of the mean, or of another statistic. It is the one to contour."""
        estimate = self._output(output, title, self.field, VALUE_RAMP.about(self.threshold))
        return replace(estimate, contoured=[Contoured({}, self.threshold)])

    def stddev(self) -> MapOutput:
        """Return OUTPUT_STDDEV."""
        return self._output("OUTPUT_STDDEV", "Standard deviation", self.field, UNCERTAINTY_RAMP)

    def exceedance(self, threshold: float) -> MapOutput:
        """Return OUTPUT_PROBABILITY for one threshold."""
        condition = f"{self.field} > {threshold:.15g}"
        output = self._output("OUTPUT_PROBABILITY", "Probability", condition, PROBABILITY_RAMP)
        return replace(output, title=f"Probability above {threshold:g}")

    def quantiles(self, levels: Sequence[float], shown: Sequence[int] = ()) -> MapOutput:
        """Return OUTPUT_QUANTILES, level by level. Unless others are `shown`, the outer two are."""
        descriptions = [f"Quantile {level:g} of {self.field}{self.suffix}" for level in levels]
        shown = shown or [int(np.argmin(levels)), int(np.argmax(levels))]
        return MapOutput(
            name="OUTPUT_QUANTILES",
            title="Quantile",
            layer_name=f"Quantiles of {self.field}",
            style=VALUE_RAMP.about(self.threshold),
            bands=Bands(descriptions, self.precision),
            shown=shown,
        )

    def _output(self, name: str, title: str, what: str, ramp: Ramp) -> MapOutput:
        label = f"{title} of {what}"
        return MapOutput(name, title, label, ramp, Bands([label + self.suffix], self.precision))


@dataclass(frozen=True)
class Outcome:
    """What the stage found while it wrote, for the report and the run's results."""

    preview: Preview | None
    map_validation: Any
    """What the estimator's `validate_map` gave."""
    map_rmse: float
    cv_rmse: float

    @property
    def results(self) -> dict[str, float]:
        """The numeric results that every estimator of values has."""
        return {"MAP_RMSE": self.map_rmse, "CV_RMSE": self.cv_rmse}


def write_values(estimator: ValueEstimator) -> Outcome:
    """Write all that is asked for but the report, audit it, and find the map's error."""
    run = estimator.run
    if run.writes("OUTPUT_CV"):
        _write_validation(estimator)
    if run.writes("OUTPUT_SAMPLES"):
        _write_samples(estimator)
    preview, estimated = write_estimates(estimator)
    map_validation = estimator.validate_map(estimated, run.progress)
    estimator.audit(estimated, map_validation)
    map_rmse = map_validation.rmse if estimated else math.nan
    return Outcome(preview, map_validation, map_rmse, estimator.cv_rmse)


def residual_dots(field: str, typical: float) -> Dots:
    """Return the style of a field of errors that have this typical size."""
    return Dots(field, [typical * factor for factor in RESIDUAL_BREAKS], SIGNED_RAMP.colors)


def _write_validation(estimator: ValueEstimator) -> None:
    domain = estimator.domain
    columns, planar_points = estimator.validation_table()
    points = domain.to_output(planar_points)
    write_table(domain.run, "OUTPUT_CV", columns, points=points, crs=domain.frame.output)
    domain.run.looks["OUTPUT_CV"] = estimator.validation_look()


def _write_samples(estimator: ValueEstimator) -> None:
    keys, members = zip(*estimator.by_band())
    sides = [member.sides() for member in members]
    write_sides(estimator.domain, sides, keys, estimator.maps()["estimate"])
