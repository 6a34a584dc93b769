"""What the tools that simulate a Gaussian field read besides its points, and how they audit it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...geostat_qgis.errors import InputError, require_count
from ...geostat_qgis.kriging.diagnostics import is_informed, remedies_for
from ...geostat_qgis.kriging.reliability import check_left_out
from ...geostat_qgis.kriging.search.options import Search
from ...geostat_qgis.simulation.gaussian.field import LatticeDrift
from ...geostat_qgis.simulation.gaussian.fitting import RandomField
from ...geostat_qgis.simulation.lattice import Lattice
from ...geostat_qgis.simulation.settings import GAUSSIAN_METHODS
from ...geostat_qgis.values.samples import Places, Samples
from ..estimation.audit import Audit
from ..estimation.domain import Domain
from ..estimation.realizations import RealizationAudit
from ..estimation.witnesses import Witnesses
from ..kriging.drift import Drift
from ..kriging.search import read_search
from ..layers.reading.area import WINDOW, MapArea
from ..parameters.ensemble import Ensemble
from ..parameters.points import Observations, warn_of_repeats
from ..run import Run, concerning

# The drift is held whole, at 8 bytes for each term in each cell.
MOST_DRIFT_VALUES = 100_000_000


@dataclass(frozen=True)
class GaussianSettings:
    """The run's plain parameters. The variogram is read later, in the unit of the points' CRS."""

    method: str
    search: Search
    mean: float | None

    @classmethod
    def read(cls, run: Run) -> GaussianSettings:
        """Read the plain parameters, and warn of a search that the FFT has no use for."""
        method = run.arguments.choice("METHOD", GAUSSIAN_METHODS)
        search = read_search(run.arguments)
        if method == "FFT":
            unused = ["RADIUS", "MINOR_RADIUS", "PER_QUADRANT"]
            # 0 neighbours stand for all, which is what the FFT takes.
            if search.neighbors:
                unused.append("NEIGHBORS")
            run.warn_of_unused(unused, "the FFT uses all points")
        return cls(method, search, run.arguments.number("MEAN"))


@dataclass(frozen=True)
class Survey:
    """The samples that realizations pass through, with any drift at them and on the map."""

    domain: Domain
    drift: Drift
    samples: Samples
    ensemble: Ensemble
    """Its cells are those that have every drift."""
    drift_on_map: np.ndarray

    @classmethod
    def read(cls, run: Run, observations: Observations, area: MapArea) -> Survey:
        """Read the drift and the ensemble set, and return them with the checked samples."""
        ensemble = Ensemble.read(run, area)
        domain = Domain(run, observations, area.frame, area, None, np.empty((0, 2)))
        drift = Drift.read(domain)
        if drift.names and run.arguments.is_set("MEAN"):
            raise InputError(
                f"With the drift '{drift.names[0]}', the mean is estimated from the points. Leave "
                f"the {run.arguments.label('MEAN')} unset."
            )
        with concerning(observations.subject):
            places = Places.of(domain.sample_points, drift.at_rows(), limits=observations.limits)
            samples = Samples.of(places, observations.values, run.check_cancel)
        warn_of_repeats(run, observations.subject, samples)

        terms = _terms_on_map(ensemble, drift, places.drift.shape[1])
        wanted = ensemble.wanted & ~np.isnan(terms).any(axis=0)
        if not wanted.any():
            raise InputError("No cell of the map has every drift. Check their extent and CRS.")
        ensemble = replace(ensemble, wanted=wanted)
        return cls(domain, drift, samples, ensemble, np.nan_to_num(terms, copy=False))

    @property
    def facts(self) -> dict[str, str]:
        """The drift's rasters in words, if there are any."""
        return {"Drift": ", ".join(self.drift.names)} if self.drift.names else {}

    def drift_on(self, lattice: Lattice) -> LatticeDrift:
        """Return the drift on a lattice of these samples."""
        return LatticeDrift(self.drift_on_map, self.samples.places.drift[lattice.winners].T)

    def new_audit(self, ensemble: Ensemble) -> RealizationAudit:
        """Return an audit of realizations in the ensemble's cells."""
        observations = self.domain.observations
        values = np.where(self.drift.used, observations.values, np.nan)
        witnesses = Witnesses.of(observations, self.domain.sample_points, values)
        return RealizationAudit(ensemble, witnesses)

    def audit_field(self, audit: RealizationAudit, field: RandomField) -> str:
        """Audit the kriging that the realizations scatter about.

        Return the remedy for realizations that go far beyond the samples.
        """
        run = audit.run
        kriging = field.kriging
        left_out = field.validation
        if kriging is None or left_out is None:
            return ""
        remedies = remedies_for(kriging)
        at_places = self.drift.at(audit.places)
        across_gaps = kriging.validate_map(audit.places, run.progress, **at_places)
        findings = check_left_out(
            left_out,
            remedies,
            across_gaps=across_gaps,
            locate=lambda number: self.domain.observations.source_of(left_out.rows[number]),
        )
        run.record(findings)
        auditor = Audit(run, remedies, is_informed=is_informed(kriging))
        auditor.compare_values(field.points, field.values, left_out, across_gaps, audit.mapped())
        return remedies.overshoot


def _terms_on_map(ensemble: Ensemble, drift: Drift, count: int) -> np.ndarray:
    """Return so many terms of the drift as (terms, rows, columns), with NaN at its gaps."""
    area = ensemble.area
    shape = (count, *ensemble.wanted.shape)
    what = "values of the drift (cells times rasters and classes)"
    require_count(count * ensemble.wanted.size, MOST_DRIFT_VALUES, what, "Raise the pixel size.")
    terms = np.zeros(shape)
    for window in area.grid.windows(WINDOW) if drift.names else ():
        rows, columns = window.slices
        wanted = ensemble.wanted[rows, columns]
        centres = area.to_plane(area.grid.centres(window)[wanted])
        at_centres = drift.at(centres)["drift"]
        terms[:, rows, columns][:, wanted] = at_centres.T
    return terms
