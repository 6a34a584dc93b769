"""The run of geostat:directsampling."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...geostat_qgis.patterns.diagnostics import doubts_about_realizations
from ...geostat_qgis.patterns.resemblance import Comparison
from ...geostat_qgis.patterns.simulation import DirectSampling
from ...geostat_qgis.running.parallel import watched
from ..layers.writing.maps import MapOutput
from ..layers.writing.raster_writer import Bands, class_bands, exact_precision
from ..parameters.ensemble import Ensemble
from ..run import Run, concerning
from ..simulation.realizations import write_realizations
from ..styles import VALUE_RAMP, Palette
from .conditioning import SamplingPoints, read_auxiliary, read_soft_data, read_volume
from .grid import read_layers, read_sampling_area
from .report import write_sampling_report
from .settings import read_options
from .training import Training

STAGES = {"inputs": 7, "fit": 1, "realizations": 85, "doubts": 2, "REPORT": 5}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    training = Training.read(run)
    options = read_options(run, training)
    points = SamplingPoints.read(run, training)
    area = read_sampling_area(run, training, points.observations.layer if points else None)
    area = replace(area, layers=read_layers(run, training, area))
    ensemble = Ensemble.read(run, area, bands=len(training.image.bands))
    image = training.for_map(run, area)
    volume = read_volume(ensemble, training, points)
    auxiliary = read_auxiliary(run, area, image)
    soft = read_soft_data(ensemble, training, image, volume)

    run.begin("fit")
    with concerning(training.subject):
        sampling = watched(
            lambda progress: DirectSampling(
                volume, image, options, auxiliary, soft=soft, progress=progress
            ),
            run.progress,
        )
    run.inform_of(sampling.facts)

    run.begin("realizations")
    output = _describe_output(ensemble, training, sampling)
    comparison = Comparison(image, volume.simulated)

    def take(_number: int, realization: np.ndarray) -> np.ndarray:
        comparison.add(cells := np.where(ensemble.wanted, realization, np.nan))
        return training.legend.codes_of(cells) if training.legend else cells

    write_realizations(ensemble, sampling, output, take)

    run.begin("doubts")
    resemblance = comparison.measure(run.progress)
    run.doubt(
        doubts_about_realizations(
            resemblance, sampling, training.legend.names if training.legend else ()
        )
    )
    if run.writes("REPORT"):
        write_sampling_report(ensemble, training, sampling, resemblance, output.style)
    return {"SEED": ensemble.seed, "POINTS_USED": len(volume.lattice.known)}


def _describe_output(ensemble: Ensemble, training: Training, sampling: DirectSampling) -> MapOutput:
    names = ensemble.band_names
    title = f"Realizations of {training.raster.name}"
    if training.legend:
        return MapOutput(
            "OUTPUT",
            "Realization",
            title,
            Palette(training.legend),
            class_bands(names, training.legend),
        )
    volume = sampling.volume
    if sampling.image.further_bands:
        names = [f"{realization}, {band}" for realization in names for band in training.band_names]
    precision = exact_precision(
        *sampling.image.bands, volume.lattice.values if volume.bands is None else volume.bands
    )
    return MapOutput("OUTPUT", "Realization", title, VALUE_RAMP, Bands(names, precision))
