"""The run of geostat:directsampling."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.parallel import in_background
from ...geostat_qgis.sampling.matching import Options
from ...geostat_qgis.sampling.settings import DISTANCES, USUAL_TOLERANCE
from ...geostat_qgis.sampling.simulation import DirectSampling
from ..layers.writing.maps import MapOutput
from ..layers.writing.raster_writer import Bands, class_bands, exact_precision
from ..parameters.ensemble import Ensemble
from ..run import Run, concerning
from ..styles import VALUE_RAMP, Palette
from .conditioning import SamplingPoints, count_layers, read_auxiliary, read_volume
from .grid import read_sampling_area
from .report import SamplingReport
from .training import Training


def execute(run: Run) -> dict[str, float]:
    training = Training.read(run, run.stage(0, 0.02))
    options, points = _read_options(run, training), SamplingPoints.read(run, training, run.stage(0.02, 0.04))
    area = read_sampling_area(run, training, points.observations.layer if points else None)
    ensemble = Ensemble.read(run, area, run.stage(0.04, 0.05), layers=count_layers(run, training))
    image = training.for_map(run, area)
    volume = read_volume(ensemble, training, points, run.stage(0.05, 0.06))
    auxiliary = read_auxiliary(run, area, image, volume.layers, run.stage(0.06, 0.07))
    with concerning(training.subject):
        sampling = in_background(lambda: DirectSampling(volume, image, options, auxiliary), run.stage(0.07, 0.08))
    run.inform_of(sampling.facts)

    legend, output = training.legend, _describe_output(ensemble, training, sampling)
    report = SamplingReport(ensemble, training, sampling, output.style)

    def take(_number: int, realization: np.ndarray) -> np.ndarray:
        cells = np.where(ensemble.wanted, realization, np.nan)
        if "REPORT" in run.destinations:
            report.add(cells)
        return legend.codes_of(cells) if legend else cells

    ensemble.simulate(sampling, output, take, run.stage(0.08, 0.95))
    if "REPORT" in run.destinations:
        report.write(run.stage(0.95, 1))
    return {"SEED": ensemble.seed, "POINTS_USED": len(volume.lattice.known)}


def _describe_output(ensemble: Ensemble, training: Training, sampling: DirectSampling) -> MapOutput:
    names, title = ensemble.band_names, f"Realizations of {training.raster.name}"
    if training.legend:
        return MapOutput("OUTPUT", "Realization", title, Palette(training.legend), class_bands(names, training.legend))
    precision = exact_precision(sampling.image.cells, sampling.volume.lattice.values)
    return MapOutput("OUTPUT", "Realization", title, VALUE_RAMP, Bands(names, precision))


def _read_options(run: Run, training: Training) -> Options:
    arguments = run.arguments
    if training.image.auxiliary is None:
        run.warn_of_unused(["AUXILIARY_TOLERANCE"], "no auxiliary variable is given")
    tolerance = arguments.number("AUXILIARY_TOLERANCE")
    return Options(
        neighbors=arguments.integer("NEIGHBORS"),
        threshold=arguments.number("THRESHOLD"),
        scan_fraction=arguments.number("SCAN_FRACTION"),
        distance=arguments.choice("DISTANCE", DISTANCES),
        distance_power=arguments.number("DISTANCE_POWER") or 0.0,
        auxiliary_tolerance=USUAL_TOLERANCE if tolerance is None else tolerance,
        clean=arguments.flag("CLEAN"),
    )
