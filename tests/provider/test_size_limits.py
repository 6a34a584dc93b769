"""The limits on counts of things: the manual states each, and a run past it is refused at once.

The table of faults tries the limits on cells.
"""

import importlib

import pytest
from qgis_support import Log, Refused, run
from reference import ROOT
from sample_runs import sample_parameters

# Reading the inputs takes at most so many percent of the progress bar, and the fit comes after it.
READING_PERCENT = 25
ZONED = {"ZONES": "weather_districts.geojson"}
# The algorithm, the limit's module and name, the words that begin its row, and any more inputs.
LIMITS = [
    ("classmap", "geostat_qgis.automatic.automatic.MOST_POINTS", "Points in an automatic", {}),
    ("classmap", "geostat_qgis.automatic.covariates.MOST_COVARIATES", "Its covariates", {}),
    ("managementzones", "processing_provider.automatic.zone_inputs.MOST_ZONED_MAPS", "Manag", {}),
    ("zonetotals", "processing_provider.simulation.totals.zones.MOST_ZONES", "Totals", {}),
    ("zonetotals", "processing_provider.simulation.totals.zones.MOST_ZONE_CELLS", "Totals", {}),
    ("zonetotals", "geostat_qgis.simulation.totals.sums.MOST_SUMS", "Totals", {}),
    ("timeseries", "geostat_qgis.series.records.MOST_STATIONS", "Stations", {}),
    ("timeseries", "geostat_qgis.series.records.MOST_TIMES", "Stations", {}),
    ("timeseries", "geostat_qgis.series.records.MOST_READINGS", "Stations", {}),
    ("timeseries", "processing_provider.series.zones.MOST_ROWS", "Stations", ZONED),
    ("horizons", "processing_provider.boreholes.picks.MOST_CLASSES", "Horizons", {}),
    ("horizons", "geostat_qgis.boreholes.horizons.columns.MOST_WELLS", "Horizons", {}),
]


@pytest.mark.parametrize(("name", "limit", "row", "more"), LIMITS)
def test_a_limit_is_stated_and_kept(monkeypatch, samples, out, name, limit, row, more):
    module_name, _, constant = limit.rpartition(".")
    module = importlib.import_module(f"geostat.{module_name}")
    lines = (ROOT / "docs/limits.md").read_text("utf-8").splitlines()
    [stated] = [line for line in lines if line.startswith(f"| {row}")]
    assert f" {getattr(module, constant):,}" in stated

    given = sample_parameters(name, samples, out)
    given |= {key: samples / file for key, file in more.items()}
    log = Log()
    monkeypatch.setattr(module, constant, 0)
    with pytest.raises(Refused, match="size limit"):
        run(name, log=log, **given, REPORT=out / "report.html")
    assert log.progress() <= READING_PERCENT
    assert not list(out.iterdir())
