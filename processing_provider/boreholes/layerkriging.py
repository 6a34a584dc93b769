"""The run of geostat:layerkriging."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ...geostat_qgis.boreholes.logs.diagnostics import FITTED_REMEDIES, doubts_about_layers
from ...geostat_qgis.boreholes.logs.fitting import LayerModel, fit_layers
from ...geostat_qgis.boreholes.logs.layer_fit import LayerFit
from ...geostat_qgis.boreholes.logs.layer_kriging import LayerKriging
from ...geostat_qgis.boreholes.logs.layer_validation import WellsLeftOut
from ...geostat_qgis.boreholes.logs.layering import LayeredWells
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.running.progress import Progress
from ...geostat_qgis.settings import TRANSFORMS
from ...geostat_qgis.space.geometry import lengths
from ...geostat_qgis.space.grid import require_stack_size
from ...geostat_qgis.space.volume_layers import VolumeLayers
from ...geostat_qgis.values.bounds import Bounds, doubts_about_face_value
from ...geostat_qgis.values.distribution import Distribution, Summary
from ...geostat_qgis.values.findings import Remedies, Source
from ...geostat_qgis.values.samples import MOST_POINTS
from ...geostat_qgis.variogram.fits.pooling import independent_share
from ...geostat_qgis.variogram.options import FitOptions
from ..estimation.domain import Domain
from ..estimation.request import Request
from ..estimation.stage import OUTPUT_STAGES
from ..estimation.values import ValueEstimator, write_values
from ..kriging.secondaries import read_secondary_fields
from ..kriging.weights import require_table_size, sample_columns, write_weights
from ..layers.crs import Frame
from ..layers.writing.maps import MapOutput
from ..layers.writing.raster_writer import precision_for
from ..parameters.model import JointModel, read_joint_model, warn_of_unused_model
from ..parameters.points import Observations
from ..run import Run, concerning
from ..styles import DEPTH_RAMP
from .layer_report import layer_facts, write_layer_report
from .logs import read_log_samples, read_wells

# Wells are few and bands are many, so the default grid is coarser than a map's.
DEFAULT_SIDE = 100
STAGES = {"inputs": 20, "fit": 18, "OUTPUT_WEIGHTS": 2, **OUTPUT_STAGES, "REPORT": 6}


class LayerEstimator(ValueEstimator):
    """The kriging of all layers, which gives a log at each place, and the layers' depths."""

    independent = ("depth",)
    is_in_plan = False

    def __init__(
        self,
        domain: Domain,
        request: Request,
        model: LayerModel,
        left_out: WellsLeftOut,
        *,
        is_fitted: bool,
    ) -> None:
        wells = model.estimator.wells
        primary = wells.values[0]
        sampled = wells.points if model.cokriging else wells.points[wells.logged]
        validation = left_out.chosen.flat(wells)
        super().__init__(domain, request, sampled, primary[~np.isnan(primary)], validation)
        self.model = model
        self.left_out = left_out
        self.remedies = FITTED_REMEDIES if is_fitted else Remedies.for_variogram(is_fitted=False)
        self.is_informed = model.cokriging is not None
        self.baseline = left_out.rmse(left_out.average)
        anomalies = np.nan_to_num(model.kriging.layer_values.anomalies[0])
        self.independence = independent_share(anomalies) if anomalies.any() else 1.0

    def distribution(self, places: np.ndarray, spread: bool, progress: Progress) -> Distribution:
        """Return the kriged distribution, as (layers, places)."""
        return self.model.estimator.distribution(places, progress=progress)

    def summarize(self, places: np.ndarray, wanted: Collection[str], progress: Progress) -> Summary:
        """Return the usual statistics, and the depth of each layer's middle if it is wanted."""
        summary: Summary = {}
        if not set(wanted) <= set(self.independent):
            summary = super().summarize(places, wanted, progress)
        if "depth" in wanted:
            summary["depth"] = self.model.horizons.depths(places, self.run.check_cancel)
        return summary

    def maps(self) -> dict[str, MapOutput]:
        """Return the usual stacks, and that of the depths."""
        wells = self.model.estimator.wells
        precision = precision_for(np.append(wells.top, wells.base))
        depth = MapOutput.of_band("OUTPUT_DEPTH", "Depth", "Depth", DEPTH_RAMP, precision)
        return {**super().maps(), "depth": depth}

    def wanted_at_targets(self) -> list[str]:
        """Return the depths too."""
        return [*super().wanted_at_targets(), "depth"]

    def fields(self, summary: Summary) -> dict[str, np.ndarray]:
        """Give each target a row for each layer, with that layer's number, depth and elevation."""
        targets = self.domain.target_points
        depth = summary["depth"]
        datum = self.model.horizons.elevations(targets, self.run.check_cancel).datum
        return {
            "layer": np.tile(np.arange(len(depth)) + 1, (len(targets), 1)),
            "depth": depth.T,
            **super().fields(summary),
            "elevation": (datum - depth).T,
        }

    def validation_keys(self) -> dict[str, np.ndarray]:
        """Name each row's well and layer, since it is of an average over many samples."""
        layers, wells = self.left_out.chosen.validated
        names = np.array(self.model.estimator.wells.names, object)
        return {"well": names[wells], "layer": layers + 1}

    def source_of(self, number: int) -> Source:
        """Name a well and its layer, with the coordinates of the input's nearest row."""
        layers, wells = self.left_out.chosen.validated
        name = self.model.estimator.wells.names[wells[number]]
        offsets = self.domain.sample_points - self.validation.points[number]
        source = self.domain.observations.source_of(int(np.nanargmin(lengths(offsets))))
        return Source(f"well '{name}', layer {layers[number] + 1}", source.coordinates)

    def witnesses(self) -> None:
        """Return none: a cell is of a layer's average, which the logs' own samples rightly pass."""

    @property
    def cv_rmse(self) -> float:
        """The typical error at a well left out, reckoned as that of the methods beside it."""
        return self.left_out.rmse(self.left_out.chosen.estimate)


def execute(run: Run) -> dict[str, float]:
    """Flatten the wells into layers, krige each layer, and write the outputs."""
    run.begin("inputs")
    secondaries = read_secondary_fields(run, of_input=True)
    observations = read_log_samples(run, secondaries)
    fields = [observations.field, *secondaries]
    domain = Domain.read(run, observations, side=DEFAULT_SIDE)
    request = Request.read(domain)
    given, transform = _read_model(run, domain.frame, fields)
    _move_to_bounds(observations, request.bounds)
    wells = read_wells(run, observations, domain.frame, fields, transform)
    _require_size(domain, wells)
    request.require_size(domain, wells.layer_count)

    run.begin("fit")
    with concerning(observations.subject):
        model = fit_layers(
            wells, given, transform=transform, bounds=request.bounds, progress=run.progress
        )
        left_out = model.compare(run.progress)
    facts = layer_facts(model, given, fields, left_out)
    run.inform_of(facts)
    is_fitted = isinstance(given, LayerFit) or (isinstance(given, FitOptions) and given.is_open)
    run.doubt(doubts_about_layers(model, left_out, is_fitted=is_fitted))

    if run.writes("OUTPUT_WEIGHTS"):
        _write_weights(domain, model.estimator, fields)
    estimator = LayerEstimator(
        _between_horizons(domain, model), request, model, left_out, is_fitted=is_fitted
    )
    run.doubt(doubts_about_face_value(estimator.values, request.bounds))
    outcome = write_values(estimator)
    if run.writes("REPORT"):
        write_layer_report(estimator, outcome, model, left_out, transform, facts)
    return {
        **outcome.results,
        "CV_RMSE_COLLOCATED": left_out.rmse(left_out.collocated.estimate),
        "CV_RMSE_KRIGING": left_out.rmse(left_out.alone.estimate),
        "CV_RMSE_NEAREST": left_out.rmse(left_out.nearest),
        "WELLS_USED": int(wells.logged.sum()),
    }


def _read_model(run: Run, frame: Frame, fields: Sequence[str]) -> tuple[JointModel | LayerFit, str]:
    """Return the model or the way to fit it, and the name of the transform."""
    arguments = run.arguments
    if arguments.choice("FIT", ["pooled", "in each layer"]) == "pooled":
        run.warn_of_unused(["LAG", "RANGE_CAP"], "the variogram is pooled over the layers")
        return read_joint_model(run, frame, fields)

    reason = "the variogram is fitted in each layer"
    run.warn_of_unused(["VARIOGRAM"], reason)
    warn_of_unused_model(run, reason)
    fit = LayerFit(arguments.number("LAG"), arguments.number("RANGE_CAP"))
    return fit, arguments.choice("TRANSFORM", TRANSFORMS)


def _move_to_bounds(observations: Observations, bounds: Bounds) -> None:
    """Move the log samples that pass a bound onto it, before they are averaged into layers."""
    with concerning(observations.subject):
        bounds.require_overlap(observations.values[observations.rows])
    observations.values.clip(*bounds, out=observations.values)


def _require_size(domain: Domain, wells: LayeredWells) -> None:
    require_table_size(domain, int(np.count_nonzero(~np.isnan(wells.values))))
    if domain.area:
        require_stack_size(domain.area.grid, wells.layer_count)
    target_count = len(domain.target_points)
    if target_count * wells.layer_count > MOST_POINTS:
        raise InputError(
            f"{target_count:,} targets with {wells.layer_count:,} layers are past the size limit "
            f"of {MOST_POINTS:,} output points. Choose fewer, or use the layer stack."
        )


def _between_horizons(domain: Domain, model: LayerModel) -> Domain:
    """Return the domain with the layers under each of its cells."""
    area = domain.area
    if not area:
        return domain

    def top_and_base(points: np.ndarray) -> np.ndarray:
        horizons = model.horizons.elevations(area.to_plane(points), domain.run.check_cancel)
        return np.array([horizons.top, horizons.base])

    wells = model.estimator.wells
    unplaced = VolumeLayers(
        wells.layer_count, np.empty(0), field=domain.observations.field, shown=wells.fullest_layer
    )
    return replace(domain, area=replace(area, layers=unplaced.between(area.grid, top_and_base)))


def _write_weights(domain: Domain, kriging: LayerKriging, fields: Sequence[str]) -> None:
    by_key = kriging.weights(domain.target_points, domain.run.progress)
    targets, layers, variables = np.array(list(by_key), int).reshape(-1, 3).T
    keys = {
        "target": targets + 1,
        "layer": layers + 1,
        "variable": np.array(fields, object)[variables],
    }
    solutions = list(by_key.values())
    names = np.array(kriging.wells.names, object)
    rows = [solution.rows for solution in solutions]
    samples = sample_columns("well", names, kriging.wells.points, rows)
    write_weights(domain.run, keys, solutions, samples)
