"""What a run wants of its values: their bounds, quantiles and threshold."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ...geostat_qgis.errors import require_count, require_number
from ...geostat_qgis.kriging.validation import VALIDATED_POINTS
from ...geostat_qgis.space.grid import require_stack_size
from ...geostat_qgis.values.bounds import Bounds
from ...geostat_qgis.values.distribution import Statistics
from ...geostat_qgis.values.settings import (
    DEFAULT_LEVELS,
    MOST_LEVELS,
    MOST_TARGET_QUANTILES,
)
from ..destinations import CONTOUR_OUTPUTS
from ..layers.writing.contours import require_contour_size
from ..parameters.model import read_bounds
from ..parameters.points import doubt_thresholds
from ..run import Run, concerning
from .domain import Domain


@dataclass(frozen=True)
class Request:
    """What a run wants of the values. It is read before the fit, to refuse a fault at once."""

    bounds: Bounds
    quantile: float | None
    """The level of the quantile that is mapped in place of the mean."""
    levels: Sequence[float]
    asks_for_quantiles: bool
    threshold: float | None
    validated_count: int | None
    """The most points to cross-validate, or None for all."""

    @classmethod
    def read(cls, domain: Domain) -> Request:
        """Read MINIMUM, MAXIMUM, QUANTILE, QUANTILES and THRESHOLD."""
        run = domain.run
        arguments = run.arguments
        quantile = arguments.number("QUANTILE")
        if quantile is not None:
            require_number(arguments.label("QUANTILE"), quantile, above=0, below=1)
        levels = _read_levels(run)
        request = cls(
            bounds=read_bounds(run, domain.observations),
            quantile=quantile,
            levels=levels or DEFAULT_LEVELS,
            asks_for_quantiles=bool(levels) or "OUTPUT_QUANTILES" in run.destinations,
            threshold=_read_threshold(run),
            validated_count=None if "OUTPUT_CV" in run.destinations else VALIDATED_POINTS,
        )
        request.require_size(domain)
        if request.threshold is not None:
            doubt_thresholds(run, domain.observations, [request.threshold])
        return request

    def require_size(self, domain: Domain, band_count: int = 1) -> None:
        """Refuse contours and quantiles past a size limit, for a model that has so many bands."""
        run = domain.run
        if domain.area:
            require_contour_size(run, domain.area.grid, band_count)
        count = len(self.levels) * band_count
        with concerning(f"With {len(self.levels)} level(s) in QUANTILES"):
            if domain.area and "OUTPUT_QUANTILES" in run.destinations:
                require_stack_size(domain.area.grid, count * domain.area.layer_count)
            if self.asks_for_quantiles and "OUTPUT_POINTS" in run.destinations:
                count *= len(domain.target_points)
                remedy = "Give fewer levels or targets."
                require_count(count, MOST_TARGET_QUANTILES, "quantiles at the targets", remedy)

    def statistics(self, wanted: Collection[str]) -> Statistics:
        """Return what to ask of a distribution for the arrays that are wanted."""
        return Statistics(
            stddev="stddev" in wanted,
            quantile=self.quantile,
            levels=self.levels if "quantiles" in wanted else (),
            threshold=self.threshold if "probability" in wanted else None,
        )


def _read_levels(run: Run) -> list[float]:
    levels = run.arguments.numbers("QUANTILES")
    require_count(len(levels), MOST_LEVELS, "levels in QUANTILES", "Give fewer.")
    for level in levels:
        require_number(run.arguments.label("QUANTILES"), level, above=0, below=1)
    if not any(name in run.destinations for name in ("OUTPUT_QUANTILES", "OUTPUT_POINTS")):
        run.warn_of_unused(["QUANTILES"], "neither OUTPUT_QUANTILES nor OUTPUT_POINTS is asked for")
    return levels


def _read_threshold(run: Run) -> float | None:
    threshold = run.arguments.number("THRESHOLD")
    showing = ["OUTPUT_PROBABILITY", "OUTPUT_POINTS", "OUTPUT_SAMPLES", "REPORT", *CONTOUR_OUTPUTS]
    if run.arguments.context.layersToLoadOnCompletion():
        showing += ["OUTPUT", "OUTPUT_QUANTILES"]
    of_bands = run.arguments.numbers_or_none("FIELD_THRESHOLDS")
    if of_bands:
        run.warn_of_unused(["THRESHOLD"], "FIELD_THRESHOLDS gives each band its own")
        threshold = None
    if all(limit is None for limit in [threshold, *of_bands]):
        run.skip_outputs(["OUTPUT_PROBABILITY", "OUTPUT_SAMPLES"], "no THRESHOLD is given")
    elif not any(name in run.destinations for name in showing):
        run.warn_of_unused(["THRESHOLD", "FIELD_THRESHOLDS"], "OUTPUT_PROBABILITY is not asked for")
    return threshold
