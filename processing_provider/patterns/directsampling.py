"""The run of geostat:directsampling."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...geostat_qgis.patterns.diagnostics import doubts_about_realizations
from ...geostat_qgis.patterns.resemblance import ResemblanceMeter
from ...geostat_qgis.patterns.simulation import DirectSampling
from ...geostat_qgis.running.parallel import watched
from ...geostat_qgis.running.progress import Progress
from ..estimation.realizations import RealizationAudit
from ..estimation.witnesses import Witnesses
from ..layers.writing.maps import MapOutput
from ..layers.writing.raster_writer import Bands, class_bands, exact_precision
from ..parameters.ensemble import Ensemble
from ..run import Run, concerning
from ..simulation.realizations import write_realizations
from ..styles import VALUE_RAMP, Palette
from .conditioning import (
    SamplingPoints,
    read_auxiliary,
    read_proportions,
    read_soft_data,
    read_volume,
)
from .grid import read_sampling_area, read_volume_layers
from .report import write_sampling_report
from .settings import read_settings
from .training import Training

STAGES = {"inputs": 7, "fit": 1, "realizations": 85, "doubts": 2, "REPORT": 5}


def execute(run: Run) -> dict[str, float]:
    """Draw realizations with the training image's patterns, and say how well they have them."""
    run.begin("inputs")
    settings = read_settings(run)
    training = Training.read(run, settings.image)
    if training.image.auxiliary is None:
        run.warn_of_unused(["AUXILIARY_TOLERANCE"], "no auxiliary variable is given")
    proportions = read_proportions(run, training)
    options = settings.options(proportions)
    points = SamplingPoints.read(run, training, settings.depth.layer_field)

    area = read_sampling_area(run, training, points.observations.layer if points else None)
    area = replace(area, layers=read_volume_layers(run, settings.depth, training, area))
    ensemble = Ensemble.read(run, area, bands=len(training.image.bands))
    image = training.for_map(run, area, settings.image.rotation)
    volume = read_volume(ensemble, training, points)
    auxiliary = read_auxiliary(run, area, image)
    soft = read_soft_data(ensemble, training, image, volume)

    def prepare(progress: Progress) -> DirectSampling:
        return DirectSampling(volume, image, options, auxiliary, soft=soft, progress=progress)

    run.begin("fit")
    with concerning(training.subject):
        sampling = watched(prepare, run.progress)
    run.inform_of(sampling.facts)

    run.begin("realizations")
    output = _describe_output(ensemble, training, sampling)
    audit = _audit_of(ensemble, points) if points else None
    meter = _write_and_meter(ensemble, training, sampling, output, audit)

    run.begin("doubts")
    resemblance = meter.measure(run.progress)
    class_names = training.legend.names if training.legend else ()
    run.doubt(doubts_about_realizations(resemblance, sampling, class_names))
    if audit:
        audit.judge_samples(class_names)

    if run.writes("REPORT"):
        write_sampling_report(ensemble, training, sampling, resemblance, output.style)
    return {"SEED": ensemble.seed, "POINTS_USED": len(volume.lattice.known)}


def _audit_of(ensemble: Ensemble, points: SamplingPoints) -> RealizationAudit:
    """Return the audit that holds the realizations against the points, each in its layer."""
    area = ensemble.area
    planar = points.observations.layer.points_in(area.frame, area.frame.planar)
    witnesses = Witnesses.of(points.observations, planar, points.values)
    if area.layer_count > 1:
        witnesses = replace(witnesses, layers=points.layers[witnesses.rows].astype(int))
    return RealizationAudit(ensemble, witnesses)


def _describe_output(ensemble: Ensemble, training: Training, sampling: DirectSampling) -> MapOutput:
    """Return the bands and the style of the realizations. Copied values lose no precision."""
    names = ensemble.band_names
    layer_name = f"Realizations of {training.raster.name}"
    if training.legend:
        bands = class_bands(names, training.legend)
        return MapOutput("OUTPUT", "Realization", layer_name, Palette(training.legend), bands)

    if sampling.image.further_bands:
        names = [f"{realization}, {band}" for realization in names for band in training.band_names]
    volume = sampling.volume
    known_values = volume.lattice.values if volume.bands is None else volume.bands
    precision = exact_precision(*sampling.image.bands, known_values)
    return MapOutput("OUTPUT", "Realization", layer_name, VALUE_RAMP, Bands(names, precision))


def _write_and_meter(
    ensemble: Ensemble,
    training: Training,
    sampling: DirectSampling,
    output: MapOutput,
    audit: RealizationAudit | None,
) -> ResemblanceMeter:
    """Draw and write the realizations, and return the meter that saw them pass."""
    meter = ResemblanceMeter(sampling.image, sampling.volume.simulated)

    def take(_number: int, realization: np.ndarray) -> np.ndarray:
        cells = np.where(ensemble.wanted, realization, np.nan)
        meter.add(cells)
        if audit:
            audit.add(cells)
        return training.legend.codes_of(cells) if training.legend else cells

    write_realizations(ensemble, sampling, output, take)
    return meter
