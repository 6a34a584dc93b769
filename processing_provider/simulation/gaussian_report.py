"""The report of a Gaussian simulation, gathered while the realizations pass."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...geostat_qgis.geometry import spread_indices
from ...geostat_qgis.kriging.estimator import Kriging
from ...geostat_qgis.kriging.validation import CrossValidation
from ...geostat_qgis.progress import Progress, step
from ...geostat_qgis.transforms import Transform
from ...geostat_qgis.variogram.empirical import Classes, Lags, empirical_variogram
from ...geostat_qgis.variogram.model import Variogram
from ..kriging.kriging_report import MOST_PAIRS, add_validation
from ..layers.crs import describe_unit
from ..parameters.ensemble import Ensemble
from ..reports.page import Report, shown
from ..reports.plots import GUIDE_COLOR, SERIES_COLORS, draw_map, finish, map_inches
from ..styles import STRETCH, UNCERTAINTY_RAMP, VALUE_RAMP

SHOWN_MAPS = 2
# So many realizations are compared with the data, each at so many cells.
COMPARED, COMPARED_CELLS = 10, 1500


class Conditioning(NamedTuple):
    kriging: Kriging
    validation: CrossValidation


class GaussianReport:
    def __init__(
        self, ensemble: Ensemble, variogram: Variogram, transform: Transform, conditioning: Conditioning | None
    ) -> None:
        self._ensemble, self._variogram, self._transform = ensemble, variogram, transform
        self._conditioning, self._stride = conditioning, ensemble.area.preview_stride
        wanted = np.flatnonzero(ensemble.wanted)
        self._probes = np.unravel_index(wanted[spread_indices(len(wanted), COMPARED_CELLS)], ensemble.wanted.shape)
        self._maps: list[np.ndarray] = []
        self._probed: list[np.ndarray] = []
        # Of the differences from the first realization, which keeps their precision.
        self._sums = np.zeros((2, *ensemble.wanted[:: self._stride, :: self._stride].shape))

    def add(self, cells: np.ndarray) -> None:
        thinned = cells[:: self._stride, :: self._stride]
        if len(self._maps) < SHOWN_MAPS:
            self._maps.append(thinned.copy())
        if len(self._probed) < COMPARED:
            self._probed.append(cells[self._probes])
        with np.errstate(over="ignore", invalid="ignore"):
            self._sums += [thinned - self._maps[0], (thinned - self._maps[0]) ** 2]

    def write(self, subject: str, facts: dict[str, str], progress: Progress) -> None:
        ensemble = self._ensemble
        report, figures = Report(ensemble.run, "Gaussian simulation", subject), {"realizations": f"{ensemble.count:,}"}
        if self._conditioning:
            kriging, validation = self._conditioning
            figures["points"] = f"{len(kriging.samples):,}"
            figures["of left-out points inside their 95% interval"] = shown(validation.coverage(), ".1%")
        report.key_figures(figures)
        self._add_maps(report)
        self._add_comparison(report, progress)
        if self._conditioning and validation.count:
            add_validation(report, validation, len(kriging.samples))
        report.write({**facts, **ensemble.facts, **ensemble.area.frame.facts})

    def _add_maps(self, report: Report) -> None:
        area, count = self._ensemble.area, self._ensemble.count
        grid, points, (shift, squares) = area.grid.thinned(self._stride), np.empty((0, 2)), self._sums / count
        ramp = VALUE_RAMP.spanning(self._maps[0])
        panels = [
            partial(draw_map, f"Realization {number}", grid, cells, ramp, points)
            for number, cells in enumerate(self._maps, 1)
        ]
        if self._conditioning:
            points = area.frame.convert(self._conditioning.kriging.samples.points, area.frame.planar, area.frame.output)
        if count > 1:
            stddev = np.sqrt(np.maximum(squares - shift**2, 0) * count / (count - 1))
            panels.append(partial(draw_map, "Mean", grid, self._maps[0] + shift, ramp, points))
            panels.append(partial(draw_map, "Standard deviation", grid, stddev, UNCERTAINTY_RAMP, points))
        report.heading("Maps")
        caption = "Each realization could be the truth. With more of them, their mean nears the kriged map."
        report.plots(panels, caption, inches=map_inches(grid, 2), columns=2)

    def _add_comparison(self, report: Report, progress: Progress) -> None:
        area, samples = self._ensemble.area, self._conditioning.kriging.samples if self._conditioning else None
        points = area.to_plane(area.grid.position(*(each + 0.5 for each in self._probes)))
        if len(points) < 10 or not self._variogram.sill or not np.isfinite(self._probed).all():
            return
        lags = Lags(reach=float(np.hypot(*np.ptp(points, axis=0))) / 3, count=15)
        sets = [(points, values) for values in self._probed] + ([(samples.points, samples.values)] if samples else [])
        found = [
            empirical_variogram(
                places,
                self._transform.forward(values),
                lags,
                most_pairs=MOST_PAIRS,
                progress=step(progress, n, len(sets)),
            ).omnidirectional
            for n, (places, values) in enumerate(sets)
        ]
        drawn, sampled = found[: len(self._probed)], found[-1] if samples else None
        report.heading("Realizations against the data")
        report.plots(
            [
                partial(_draw_distributions, self._probed, samples.values if samples else None),
                partial(_draw_variograms, drawn, sampled, self._variogram, describe_unit(area.frame.planar)),
            ],
            f"{len(drawn)} realizations should scatter about the data and the model. They depart from both where the "
            "map covers other ground than the points, or where the values need a transform.",
        )


def _draw_distributions(realizations: list[np.ndarray], samples: np.ndarray | None, axes: Any) -> None:
    shares = np.linspace(*STRETCH, 199)
    for number, values in enumerate(realizations):
        label = None if number else "Realizations"
        axes.plot(np.quantile(values, shares), 100 * shares, color=GUIDE_COLOR, lw=0.8, label=label)
    if samples is not None:
        axes.plot(np.quantile(samples, shares), 100 * shares, color=SERIES_COLORS[0], lw=2, label="Samples")
    axes.set(title="Distribution", xlabel="Value", ylabel="Share below (%)")
    finish(axes)


def _draw_variograms(drawn: list[Classes], sampled: Classes | None, model: Variogram, unit: str, axes: Any) -> None:
    for number, each in enumerate(drawn):
        axes.plot(each.distance, each.semivariance, color=GUIDE_COLOR, lw=0.8, label=None if number else "Realizations")
    distance = np.linspace(1e-6, 1.05, 200) * drawn[0].distance.max(initial=0)
    axes.plot(distance, drawn[0].modelled(model, distance), color="black", label="Model")
    if sampled:
        axes.scatter(sampled.distance, sampled.semivariance, s=20, color=SERIES_COLORS[0], zorder=3, label="Samples")
    axes.set(title="Variogram, after any transform", xlabel=f"Distance ({unit})", ylabel="Semivariance", ylim=(0, None))
    finish(axes)
