"""The automatic map as the output stage takes it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...geostat_qgis.automatic.automatic import AutomaticMap
from ...geostat_qgis.automatic.comparison import Ranking
from ...geostat_qgis.automatic.diagnostics import REMEDIES
from ...geostat_qgis.kriging.validation import CrossValidation, MapValidation
from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.space.geometry import spread_indices
from ...geostat_qgis.values.distribution import Distribution, Summary
from ..estimation.groups import Group
from ..estimation.stage import VALIDATED_PLACES, Estimated
from ..estimation.values import ValueEstimator
from ..layers.writing.maps import MapOutput
from .covariates import CovariateSources
from .extrapolation import extrapolation_field, extrapolation_output


class AutomaticEstimator(ValueEstimator):
    """The stack with its covariates. It also maps where those are extrapolated."""

    def __init__(
        self,
        group: Group,
        sources: CovariateSources,
        model: AutomaticMap,
        validation: CrossValidation,
    ) -> None:
        samples = model.samples
        super().__init__(group.domain, group.request, samples.points, samples.values, validation)
        self.subject = group.title
        self.sources = sources
        self.model = model
        self.remedies = REMEDIES
        self.is_informed = len(model.covariates) > 0

    def distribution(self, places: np.ndarray, spread: bool, progress: Progress) -> Distribution:
        """Return the calibrated distribution, with the covariates read at the places."""
        given = self.sources.at(places, self.run.check_cancel)
        return self.model.distribution(places, progress=progress, **given)

    def maps(self) -> dict[str, MapOutput]:
        """Return the usual maps, and that of extrapolation."""
        field = self.domain.observations.field
        maps = super().maps()
        if probability := maps.get("probability"):
            # Its probabilities come from a table, and have no more digits than single precision.
            bands = replace(probability.bands, precision=np.float32)
            maps["probability"] = replace(probability, bands=bands)
        return {**maps, "extrapolation": extrapolation_output(field)}

    def reported(self) -> list[str]:
        """Return the map of extrapolation too, if there is a covariate to extrapolate."""
        usual = super().reported()
        return [*usual, "extrapolation"] if len(self.model.covariates) else usual

    def wanted_at_targets(self) -> list[str]:
        """Return the quantiles even if they are not asked for."""
        return [*super().wanted_at_targets(), "quantiles"]

    def fields(self, summary: Summary) -> dict[str, np.ndarray]:
        """Return the usual fields, and the code of extrapolation."""
        extrapolation = extrapolation_field(summary["extrapolation"].T)
        return {**super().fields(summary), "extrapolation": extrapolation}

    def audit_places(self, estimated: Estimated, limits: list[str], subject: str) -> None:
        """Judge the covariates at the places too."""
        self.sources.audit(self.model.covariates, estimated)
        super().audit_places(estimated, limits, subject)

    def validate_map(self, estimated: Estimated, progress: Progress) -> Ranking:
        """Rank the stack and its rivals for these places, or without any for the samples' own."""
        if estimated:
            points = estimated.points
            values = self._covariates_at(estimated)
        else:
            points = self.sampled
            values = self.model.covariates.sampled
        chosen = spread_indices(len(points), VALIDATED_PLACES)
        return Ranking.of(self.model, points[chosen], values[:, chosen], progress)

    def across_gaps(self, map_validation: Ranking) -> MapValidation:
        """Return the stack's own part of the ranking."""
        return map_validation.validation

    def _covariates_at(self, estimated: Estimated) -> np.ndarray:
        given = self.sources.at(estimated.points, self.run.check_cancel, estimated.target_rows)
        return self.model.covariates.values(len(estimated), **given)
