"""NetCDF files, as SciPy's own reader of the format finds them."""

import importlib

import numpy as np
import pytest
from limits import room_for
from osgeo import osr
from qgis.core import Qgis, QgsCoordinateReferenceSystem, QgsRasterLayer
from qgis_support import Log, Raster, Refused, run, write_raster
from reference import ROOT
from sample_runs import sample_parameters
from scipy.io import netcdf_file

DATA = ROOT / "tests/data"
needs_vertical_systems = pytest.mark.skipif(
    Qgis.QGIS_VERSION_INT < 33800, reason="QGIS drops a CRS's heights before 3.38."
)


def module(name):
    return importlib.import_module(f"geostat.processing_provider.layers.{name}")


def variables_of(path):
    with netcdf_file(path, mmap=False) as file:
        assert file.Conventions == b"CF-1.8"
        return dict(file.variables)


def test_dates_become_one_variable_with_an_axis_of_time(draw, dated, out):
    stack = Raster.read(draw(RADIUS=700, **dated)["OUTPUT"])
    found = variables_of(draw(RADIUS=700, OUTPUT=out / "map.nc", **dated)["OUTPUT"])
    assert set(found) == {"time", "y", "x", "crs", "Estimate_of_z"}
    assert found["time"].units == b"days since 2024-03-01 00:00:00"
    assert found["time"][:].tolist() == [0, 1, 8]
    assert np.isnan(stack.bands).any()
    np.testing.assert_array_equal(found["Estimate_of_z"][:, ::-1], stack.bands)
    x, y = np.meshgrid(found["x"][:], found["y"][::-1])
    np.testing.assert_allclose(np.column_stack([x.ravel(), y.ravel()]), stack.centres)
    assert {path.name for path in out.iterdir()} == {"map.tif", "map.nc"}


def test_qgis_opens_a_stack_of_dates_with_its_times(draw, dated, out):
    path = draw(OUTPUT=out / "map.nc", **dated)["OUTPUT"]
    layer = QgsRasterLayer(path)
    assert (layer.bandCount(), layer.crs().authid()) == (3, "EPSG:28992")
    assert module("time_keys").read_times(path).names == ["2024-03-01", "2024-03-02", "2024-03-09"]


def test_each_field_is_a_variable(draw, dated, out):
    found = variables_of(draw(OUTPUT=out / "map.nc", MORE_FIELDS=["other"], **dated)["OUTPUT"])
    np.testing.assert_allclose(found["Estimate_of_z"][:], -found["Estimate_of_other"][:], 1e-6)


def test_transient_heads_run_through_plain_numbers(samples, out):
    parameters = sample_parameters("groundwaterflow", samples, out)
    path = run("groundwaterflow", **parameters | {"TIMES": "0.5, 3", "OUTPUT": out / "h.nc"})[
        "OUTPUT"
    ]
    found = variables_of(path)
    assert found["Head"].dimensions == ("time", "y", "x")
    assert not hasattr(found["time"], "units")
    assert module("time_keys").read_times(path).names == ["0.5", "3"]


def test_plain_bands_in_degrees_keep_the_names_that_gdal_gives(out):
    stack = write_raster(
        out / "s.tif", np.arange(24.0).reshape(2, 3, 4), (5, 1, 0, 52, 0, -1), 4326
    )
    found = variables_of(
        run("summarizerealizations", INPUT=stack, OUTPUT_MEAN=out / "m.nc")["OUTPUT_MEAN"]
    )
    assert found["Band1"].dimensions == ("lat", "lon")
    assert found["lat"][:].tolist() == [49.5, 50.5, 51.5]
    assert (found["lon"].units, found["lon"].axis) == (b"degrees_east", b"X")


def test_a_turned_grid_is_refused(out):
    stack = write_raster(out / "s.tif", np.arange(24.0).reshape(2, 3, 4), (0, 6, 8, 0, 8, -6))
    with pytest.raises(Refused, match="The grid is turned"):
        run("summarizerealizations", INPUT=stack, OUTPUT_MEAN=out / "m.nc")


@pytest.mark.parametrize(("layers", "heights"), [("level", "z"), ("draped", "elevation")])
def test_a_volume_has_elevations_and_nothing_that_paraview_takes_for_degrees(out, layers, heights):
    volume = DATA / f"{layers}_layers_version_1.tif"
    found = variables_of(run("exportvolume", INPUT=volume, OUTPUT=out / "v.nc")["OUTPUT"])
    assert (found[heights].units, found[heights].positive) == (b"m", b"up")
    assert (np.diff(found[heights][:], axis=0) < 0).all()
    assert found["x"].standard_name == b"projection_x_coordinate"
    assert not hasattr(found["x"], "axis")


@pytest.mark.parametrize("share", [0, 0.2, 0.6, 0.999])
def test_a_disk_that_fills_leaves_no_file(out, share):
    parameters = {"INPUT": DATA / "draped_layers_version_1.tif", "OUTPUT": out / "v.nc"}
    run("exportvolume", **parameters)
    size = (out / "v.nc").stat().st_size
    (out / "v.nc").unlink()
    with room_for(int(share * size)), pytest.raises(Refused, match="cannot be written"):
        run("exportvolume", **parameters)
    assert not list(out.iterdir())


def test_a_cancel_while_the_file_is_filled_leaves_no_file(draw, dated, out, monkeypatch):
    log = Log()
    writer = module("writing.raster_writer")
    read_band = writer.read_band

    def read_and_cancel(*arguments):
        log.cancel()
        return read_band(*arguments)

    monkeypatch.setattr(writer, "read_band", read_and_cancel)
    with pytest.raises(Refused, match="Cancelled"):
        draw(OUTPUT=out / "map.nc", log=log, **dated)
    assert not list(out.iterdir())


def test_a_file_of_an_earlier_release_opens_as_a_raster(out):
    results = run(
        "summarizerealizations", INPUT=DATA / "volume_without_mapping.nc", OUTPUT_MEAN=out / "m.tif"
    )
    original = Raster.read(DATA / "level_layers_version_1.tif")
    np.testing.assert_allclose(
        Raster.read(results["OUTPUT_MEAN"]).cells, original.bands.mean(0), 1e-6
    )


def in_proj(mapping, metres):
    """PROJ's definition of what the attributes say, by appendix F of the conventions."""
    projections = {
        "albers_conical_equal_area": "aea",
        "lambert_azimuthal_equal_area": "laea",
        "lambert_conformal_conic": "lcc",
        "mercator": "merc",
        "oblique_stereographic": "sterea",
        "polar_stereographic": "stere",
        "transverse_mercator": "tmerc",
    }
    keys = {
        "earth_radius": "R",
        "semi_major_axis": "a",
        "inverse_flattening": "rf",
        "latitude_of_projection_origin": "lat_0",
        "longitude_of_central_meridian": "lon_0",
        "longitude_of_projection_origin": "lon_0",
        "straight_vertical_longitude_from_pole": "lon_0",
        "scale_factor_at_central_meridian": "k",
        "scale_factor_at_projection_origin": "k",
    }
    terms = {key: np.ravel(mapping[name])[0] for name, key in keys.items() if name in mapping}
    parallels = np.ravel(mapping.get("standard_parallel", []))
    terms |= zip(["lat_ts"] if len(parallels) == 1 else ["lat_1", "lat_2"], parallels)
    terms |= {"x_0": mapping["false_easting"] * metres, "y_0": mapping["false_northing"] * metres}
    terms |= {"proj": projections[mapping["grid_mapping_name"]], "to_meter": metres}
    return " ".join(f"+{key}={value}" for key, value in terms.items())


def degrees_at(definition):
    system = osr.SpatialReference()
    system.SetFromUserInput(definition)
    degrees = system.CloneGeogCS()
    for each in (system, degrees):
        each.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return osr.CoordinateTransformation(system, degrees).TransformPoint(4e5, 3e5)[:2]


@pytest.mark.parametrize("epsg", [2263, 3031, 3035, 3857, 3994, 5070, 24200, 28992, 32661, 32733])
def test_the_projections_numbers_put_a_place_where_the_crs_does(epsg):
    crs = QgsCoordinateReferenceSystem(f"EPSG:{epsg}")
    mappings = module("writing.grid_mappings")
    metres = {"m": 1, "US_survey_foot": 1200 / 3937}[mappings.plan_unit(crs)]
    definition = in_proj(mappings.grid_mapping(crs), metres)
    assert degrees_at(definition) == pytest.approx(degrees_at(crs.authid()), abs=1e-8)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("EPSG:2222", "ft"),
        ("EPSG:4326", "m"),
        ("EPSG:5498", "m"),
        pytest.param("EPSG:7406", "US_survey_foot", marks=needs_vertical_systems),
        ("", ""),
    ],
)
def test_the_unit_of_elevations_follows_from_the_crs(name, unit):
    assert (
        module("writing.grid_mappings").elevation_unit(QgsCoordinateReferenceSystem(name)) == unit
    )
