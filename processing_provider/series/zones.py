"""OUTPUT_TABLE: the mean of each of the ZONES at each time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geostat_qgis.audit.extent import check_places
from ...geostat_qgis.errors import InputError, require_count
from ...geostat_qgis.running.progress import step
from ...geostat_qgis.series.model import SeriesKriging
from ...geostat_qgis.series.zones import zone_means, zone_nodes
from ...geostat_qgis.space.geometry import spread_indices
from ...geostat_qgis.text import listed
from ..layers.reading.polygons import rings_of
from ..layers.writing.features import write_table
from ..simulation.totals.zones import Zones
from ..styles import Look
from .stations import StationTable

MOST_ROWS = 2_000_000
# A drift that lacks in less than this share of a zone only frays its edge.
LEAST_LOSS = 0.02
# So many nodes of each zone show whether it lies among the stations.
AUDITED_NODES = 20
ADVICE = "Read the stddev of their means"


@dataclass(frozen=True)
class ZoneSeries:
    """The zones' means and those means' standard deviations, as (zones, times)."""

    names: list[str]
    means: np.ndarray
    stddevs: np.ndarray

    @classmethod
    def of(cls, table: StationTable, model: SeriesKriging, zones: Zones) -> ZoneSeries:
        """Krige each zone as a whole, whatever the grid. One without an area has NaN."""
        domain = table.domain
        run = domain.run
        frame = domain.frame
        means, stddevs = np.full((2, len(zones), table.timeline.count), np.nan)
        uncovered = []
        audited = []
        for number, (name, shape) in enumerate(zip(zones.names, zones.shapes)):
            progress = step(run.progress, number, len(zones))
            progress(0)
            if not shape.area() > 0:
                continue
            polygons = [
                [frame.convert(ring, frame.output, frame.planar) for ring in rings]
                for rings in rings_of(shape)
            ]
            points, shares = zone_nodes(polygons, table.records.points)
            nodes = model.places_at(points, **table.drift.at(points))
            shares = shares[nodes.known]
            if shares.sum() < 1 - LEAST_LOSS:
                uncovered.append(name)
            if len(shares):
                found = zone_means(model, nodes[nodes.known], shares / shares.sum(), progress)
                means[number], stddevs[number] = found
                audited.append(points[spread_indices(len(points), AUDITED_NODES)])

        if audited:
            places = np.vstack(audited)
            findings = check_places(table.records.points, places, domain.unit, [], ADVICE)
            run.record(findings, f"Layer '{zones.layer_name}'")
        if uncovered:
            run.warn(
                f"Layer '{zones.layer_name}': A drift has no data in part or all of the zone(s) "
                f"{listed(uncovered)}. Their means are of the rest."
            )
        return cls(zones.names, means, stddevs)

    def write(self, table: StationTable) -> None:
        """Write a row for each zone and time."""
        run = table.domain.run
        zones, times = np.indices(self.means.shape).reshape(2, -1)
        columns = {
            "zone": zones + 1,
            "name": np.array(self.names, object)[zones],
            "band": times + 1,
            "time": table.timeline.column[times],
            "mean": self.means.ravel(),
            "stddev": self.stddevs.ravel(),
        }
        write_table(run, "OUTPUT_TABLE", columns)
        run.looks["OUTPUT_TABLE"] = Look(f"Means of {table.field}")


def read_zones(table: StationTable) -> Zones | None:
    """Return ZONES, if an output shows them."""
    run = table.domain.run
    if not run.arguments.is_set("ZONES"):
        run.skip_outputs(["OUTPUT_TABLE"], "no ZONES are given")
    elif not any(name in run.destinations for name in ("OUTPUT_TABLE", "REPORT")):
        run.warn_of_unused(["ZONES"], "OUTPUT_TABLE is not asked for")
        return None

    zones = Zones.read(run, table.domain.frame)
    if zones is None:
        return None
    for variable in table.drift.variables:
        if not variable.raster:
            raise InputError(
                f"The drift '{variable.name}' is a field, and so unknown in the zones. Give its "
                "raster as DRIFT too."
            )
    remedy = "Select some zones, or average over a longer PERIOD."
    require_count(len(zones) * table.timeline.count, MOST_ROWS, "means of zones", remedy)
    return zones
