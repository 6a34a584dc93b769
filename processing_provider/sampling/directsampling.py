"""The run of geostat:directsampling."""

from __future__ import annotations

import numpy as np

from ...geostat_qgis.parallel import in_background
from ...geostat_qgis.sampling.comparison import Comparison
from ...geostat_qgis.sampling.diagnostics import doubts_about_texture
from ...geostat_qgis.sampling.matching import Options
from ...geostat_qgis.sampling.settings import DISTANCES, USUAL_TOLERANCE
from ...geostat_qgis.sampling.simulation import DirectSampling
from ..layers.writing.maps import MapOutput
from ..layers.writing.raster_writer import Bands, class_bands, exact_precision
from ..parameters.ensemble import Ensemble
from ..run import Run, concerning
from ..simulation.realizations import write_realizations
from ..styles import VALUE_RAMP, Palette
from .conditioning import SamplingPoints, count_layers, read_auxiliary, read_volume
from .grid import read_sampling_area
from .report import write_sampling_report
from .training import Training

STAGES = {"inputs": 7, "fit": 1, "realizations": 85, "doubts": 2, "REPORT": 5}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    training = Training.read(run)
    options, points = _read_options(run, training), SamplingPoints.read(run, training)
    area = read_sampling_area(run, training, points.observations.layer if points else None)
    ensemble = Ensemble.read(run, area, layers=count_layers(run, training))
    image, volume = training.for_map(run, area), read_volume(ensemble, training, points)
    auxiliary = read_auxiliary(run, area, image, volume.layers)

    run.begin("fit")
    with concerning(training.subject):
        sampling = in_background(lambda: DirectSampling(volume, image, options, auxiliary), run.progress)
    run.inform_of(sampling.facts)

    run.begin("realizations")
    output, comparison = _describe_output(ensemble, training, sampling), Comparison(image)

    def take(_number: int, realization: np.ndarray) -> np.ndarray:
        comparison.add(cells := np.where(ensemble.wanted, realization, np.nan))
        return training.legend.codes_of(cells) if training.legend else cells

    write_realizations(ensemble, sampling, output, take)

    run.begin("doubts")
    resemblance = comparison.measure(run.progress)
    run.doubt(doubts_about_texture(resemblance, volume.lattice))
    if run.writes("REPORT"):
        write_sampling_report(ensemble, training, sampling, resemblance, output.style)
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
