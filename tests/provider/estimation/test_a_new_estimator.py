"""A made-up estimator gives only its distribution, and gets every output from the stage."""

import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest
from qgis.core import QgsApplication
from qgis_support import Log, Raster, read_layer, run, write_layer
from scipy.spatial import cKDTree
from scipy.stats import norm

POINTS = np.indices((6, 6)).reshape(2, -1).T * 20.0 + 10
VALUES = POINTS[:, 0] / 20 + POINTS[:, 1] / 200
STDDEV = 2.0


def nearest_sample_work():
    """Return the module of an algorithm that copies the nearest sample, give or take STDDEV."""
    from geostat.geostat_qgis.kriging.validation import CrossValidation
    from geostat.geostat_qgis.values.bounds import fit_bounded
    from geostat.geostat_qgis.values.distribution import TransformedNormal
    from geostat.processing_provider.estimation.domain import Domain
    from geostat.processing_provider.estimation.report import start_report
    from geostat.processing_provider.estimation.request import Request
    from geostat.processing_provider.estimation.stage import OUTPUT_STAGES
    from geostat.processing_provider.estimation.values import ValueEstimator, write_values
    from geostat.processing_provider.parameters.points import read_observations

    class NearestSample(ValueEstimator):
        def distribution(self, places, spread, progress):
            _, nearest = cKDTree(self.sampled).query(places)
            variance = np.full(len(places), STDDEV**2)
            transform = fit_bounded("none", self.values, self.request.bounds)
            return TransformedNormal(self.values[nearest], variance, variance, transform)

    def execute(run):
        observations = read_observations(run)
        domain = Domain.read(run, observations)
        request = Request.read(domain)

        points = domain.sample_points
        values = observations.values
        # Each sample's estimate from the others is made up too: it is 1 too low.
        ones = np.ones(len(values))
        rows = np.arange(len(values))
        validation = CrossValidation(rows, points, values, values - 1, STDDEV * ones, ones / STDDEV)

        estimator = NearestSample(domain, request, points, values, validation)
        outcome = write_values(estimator)
        if run.writes("REPORT"):
            start_report("Nearest sample", estimator, outcome).write({})
        return outcome.results

    work = ModuleType("nearestsample")
    work.STAGES = {**OUTPUT_STAGES, "REPORT": 5}
    work.execute = execute
    return work


def nearest_sample_algorithm():
    from geostat.processing_provider.algorithm import GeostatAlgorithm
    from geostat.processing_provider.estimation.declarations import values
    from geostat.processing_provider.parameters.declarations import declare, grid, points

    class NearestSampleAlgorithm(GeostatAlgorithm):
        __module__ = "nearestsample"
        ID = "nearestsample"
        TITLE = GROUP = TAGS = "Nearest sample"
        HELP = ()

        def declare(self):
            return [
                *points.declare_points(),
                *grid.declare_grid(),
                points.declare_targets(),
                *values.declare_value_options(),
                *values.declare_value_maps(),
                declare.report_output("The maps."),
                *values.declare_value_tables(),
                *values.declare_value_results(),
            ]

    return NearestSampleAlgorithm()


@pytest.fixture(scope="module")
def ran(plugin, tmp_path_factory):
    """The results and the log of one run that asks for everything."""
    folder = tmp_path_factory.mktemp("nearest")
    provider = QgsApplication.processingRegistry().providerById("geostat")
    rasters = ["OUTPUT", "OUTPUT_STDDEV", "OUTPUT_QUANTILES", "OUTPUT_PROBABILITY"]
    log = Log()
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "nearestsample", nearest_sample_work())
        provider.addAlgorithm(nearest_sample_algorithm())
        try:
            results = run(
                "nearestsample",
                INPUT=write_layer(folder / "samples.gpkg", POINTS, z=VALUES),
                FIELD="z",
                EXTENT="0,120,0,120",
                PIXEL_SIZE=20,
                TARGETS=write_layer(folder / "sites.gpkg", [(27000, 10)]),
                THRESHOLD=3,
                QUANTILES="0.1, 0.9",
                MINIMUM=-20,
                MAXIMUM=40,
                OUTPUT_POINTS=folder / "at.gpkg",
                OUTPUT_CV=folder / "left_out.gpkg",
                REPORT=folder / "report.html",
                log=log,
                **{name: folder / f"{name}.tif" for name in rasters},
            )
        finally:
            provider.refreshAlgorithms()
    return results, log


MAP = VALUES.reshape(6, 6).T[::-1]


@pytest.mark.parametrize(
    ("output", "expected"),
    [
        ("OUTPUT", [MAP]),
        ("OUTPUT_STDDEV", [np.full((6, 6), STDDEV)]),
        ("OUTPUT_QUANTILES", [norm.ppf(0.1, MAP, STDDEV), norm.ppf(0.9, MAP, STDDEV)]),
        ("OUTPUT_PROBABILITY", [norm.sf(3, MAP, STDDEV)]),
    ],
)
def test_it_gets_every_raster(ran, output, expected):
    results, _ = ran
    np.testing.assert_allclose(Raster.read(results[output]).bands, expected, atol=1e-5)


def test_it_gets_every_field_at_the_targets(ran):
    results, _ = ran
    table = read_layer(results["OUTPUT_POINTS"])
    truth = norm(VALUES[30], STDDEV)
    fields = ["estimate", "stddev", "quantile_1", "quantile_2", "probability"]
    expected = [truth.mean(), STDDEV, truth.ppf(0.1), truth.ppf(0.9), truth.sf(3)]
    np.testing.assert_allclose([table[field][0] for field in fields], expected)


def test_it_gets_the_validation_and_the_errors(ran):
    results, _ = ran
    np.testing.assert_allclose(read_layer(results["OUTPUT_CV"])["residual"], np.ones(36))
    assert (results["CV_RMSE"], results["MAP_RMSE"]) == pytest.approx((1, 1))


def test_it_gets_the_audit_in_its_log_and_its_report(ran):
    results, log = ran
    report = Path(results["REPORT"]).read_text("utf-8")
    assert "100% of the estimates lie more than" in report
    assert "Layer 'sites': 100% of the estimates lie more than" in log
