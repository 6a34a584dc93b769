"""The automatic map of classes as the output stage takes it."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from ...geostat_qgis.automatic.classes.class_map import ClassMap
from ...geostat_qgis.automatic.classes.ranking import ClassRanking
from ...geostat_qgis.automatic.comparison import STACK
from ...geostat_qgis.automatic.diagnostics import CLASS_REMEDIES
from ...geostat_qgis.kriging.indicators import IndicatorValidation
from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.values.distribution import ClassDistribution, Summary
from ...geostat_qgis.values.legend import Legend
from ..estimation.classes import PlanClassEstimator, class_conditions
from ..estimation.stage import Estimated
from ..estimation.witnesses import Witnesses
from ..layers.tables.labels import Classes
from ..layers.writing.maps import MapOutput
from .covariates import CovariateSources
from .extrapolation import extrapolation_field, extrapolation_output


class ClassMapEstimator(PlanClassEstimator):
    """The stack for classes with its covariates. It also maps where those are extrapolated."""

    legend: Legend
    remedies = CLASS_REMEDIES
    has_smooth_part = True

    def __init__(self, sources: CovariateSources, classes: Classes, model: ClassMap) -> None:
        domain = sources.domain
        observations = domain.observations
        numbers = np.where(classes.numbers < 0, np.nan, classes.numbers)
        super().__init__(
            domain,
            model.indicators.samples.points,
            model.indicators.values,
            class_conditions(observations.field, classes.legend),
            model.validation,
            Witnesses.of(observations, domain.sample_points, numbers),
            classes.legend,
        )
        self.sources = sources
        self.classes = classes
        self.model = model
        self.is_informed = len(model.covariates) > 0
        self.ranking: ClassRanking | None = None
        """The stack beside its rivals, once the audit has validated the map."""

    def distribution(self, places: np.ndarray, progress: Progress) -> ClassDistribution:
        """Return the probabilities, with the covariates read at the places."""
        return self.model.distribution(places, self._covariates_at(places), progress)

    def summarize(self, places: np.ndarray, wanted: Collection[str], progress: Progress) -> Summary:
        """Return the probabilities, and the code of extrapolation."""
        return self.summarize_from(places, {}, progress)

    def smooth_part(self, places: np.ndarray, progress: Progress) -> Summary:
        """Return the kriged indicators, which no covariate affects."""
        return {"probability": self.model.stack.kriging.uncorrected(places, progress)}

    def summarize_from(self, places: np.ndarray, smooth: Summary, progress: Progress) -> Summary:
        """Return the summary at places where the `smooth_part` may be known."""
        values = self._covariates_at(places)
        distribution = self.model.distribution(places, values, progress, smooth.get("probability"))
        probability = distribution.probability
        codes = self.model.covariates.extrapolation(values)
        extrapolation = np.where(np.isnan(probability[0]), np.nan, codes)
        return {"probability": probability, "extrapolation": extrapolation}

    def maps(self) -> dict[str, MapOutput]:
        """Return the usual maps, and that of extrapolation."""
        extrapolation = extrapolation_output(self.domain.observations.field)
        return {**super().maps(), "extrapolation": extrapolation}

    def reported(self) -> list[str]:
        """Return the map of extrapolation too, if there is a covariate to extrapolate."""
        return list(self.maps() if self.is_informed else super().maps())

    def fields(self, summary: Summary) -> dict[str, np.ndarray]:
        """Return the usual fields, each class's probability, and the code of extrapolation."""
        columns = self.class_fields(summary["probability"])
        return {**columns, "extrapolation": extrapolation_field(summary["extrapolation"])}

    def class_fields(self, probability: np.ndarray) -> dict[str, np.ndarray]:
        """Return the fields of the most probable class, and each class's probability."""
        names = [f"p_{code}".replace("-", "minus_") for code in self.legend.codes]
        return {**super().fields({"probability": probability}), **dict(zip(names, probability))}

    def probability_at(self, estimated: Estimated, chosen: np.ndarray) -> np.ndarray:
        """Take the targets' probabilities as they were written, since fields may have made them."""
        if estimated.target_rows is None:
            return super().probability_at(estimated, chosen)
        return estimated.summary["probability"][:, chosen]

    def audit_places(self, estimated: Estimated, limits: list[str], subject: str) -> None:
        """Judge the covariates at the places too."""
        self.sources.audit(self.model.covariates, estimated)
        super().audit_places(estimated, limits, subject)

    def validate_map(self, cells: np.ndarray, progress: Progress) -> IndicatorValidation:
        """Rank the stack and its rivals for these places, and return the stack's own part."""
        self.ranking = ClassRanking.of(self.model.stack, cells, progress)
        return self.ranking.validations[STACK]

    def _covariates_at(self, places: np.ndarray) -> np.ndarray:
        given = self.sources.at(places, self.run.check_cancel)
        return self.model.covariates.values(len(places), **given)
