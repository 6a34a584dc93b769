"""Horizons through Processing: each form of the input, and the tools that take the outputs."""

import numpy as np
import pytest
from qgis_support import Log, Raster, Refused, read_layer, run, write_layer, write_raster

NAMES = ["Loam", "Clay", "Sand"]
CORNER = np.array([180_000, 330_000])
# The wells stand at the centres of cells of the map.
WELLS = np.array([[50, 50], [450, 150], [250, 250], [50, 450], [450, 450]]) + CORNER
GRID = {"EXTENT": "180000,180500,330000,330500", "PIXEL_SIZE": 100}
CELLS = (slice(None), [4, 3, 2, 0, 0], [0, 4, 2, 0, 4])
HOLES = [f"W{number}" for number in range(5)]
COLLARS = np.array([100.0, 104, 103, 101, 106])
DEPTHS = np.array([[5, 6, 4, 5, 7], [15, 17, 15, 14, 19], [22, 23, 21, 22, 26]], float)
TOPS = COLLARS - DEPTHS


@pytest.fixture
def picks(tmp_path):
    """Writes a row for each pick, with fields that are given for each pick or each well."""

    def write(**fields):
        columns = {
            name: np.broadcast_to(column, (3, 5)).T.ravel().tolist()
            for name, column in fields.items()
        }
        wells = np.repeat(HOLES, 3).tolist()
        points = np.repeat(WELLS, 3, axis=0)
        return write_layer(tmp_path / "tops.gpkg", points, well=wells, unit=NAMES * 5, **columns)

    return write


@pytest.fixture
def horizons(out):
    """Returns the horizons at the wells, and the log."""

    def krige(layer, **parameters):
        log = Log()
        usual = {"WELL_FIELD": "well", "HORIZON_FIELD": "unit", "OUTPUT": out / "h.tif", **GRID}
        results = run("horizons", log=log, INPUT=layer, **usual | parameters)
        return Raster.read(results["OUTPUT"]).dataset.ReadAsArray()[CELLS], " ".join(log.lines)

    return krige


@pytest.mark.parametrize(
    ("fields", "parameters"),
    [
        ({"elevation": TOPS}, {}),
        ({"depth": DEPTHS, "elevation": COLLARS}, {}),
        ({"depth": DEPTHS, "elevation": TOPS}, {"Z_FIELD": "depth"}),
        ({"top": DEPTHS, "base": DEPTHS + 1, "ground": COLLARS}, {}),
        ({"md": DEPTHS, "z": TOPS, "last": TOPS[2] - 1}, {"END_FIELD": "last"}),
        ({"md": -DEPTHS, "kb": COLLARS}, {}),
        ({"tvdss": -TOPS, "kb": COLLARS}, {"DEPTH_CONVENTION": 0}),
        (
            {"a": DEPTHS, "b": COLLARS},
            {"Z_FIELD": "a", "ELEVATION_FIELD": "b", "DEPTH_CONVENTION": 0},
        ),
    ],
)
def test_picks_in_any_terms_become_elevations(picks, horizons, fields, parameters):
    elevations, log = horizons(picks(**fields), **parameters)
    assert elevations == pytest.approx(TOPS)
    assert "look like depths" not in log


def test_a_row_for_each_well(horizons, tmp_path):
    fields = dict(zip(NAMES, TOPS.tolist()))
    layer = write_layer(tmp_path / "wells.gpkg", WELLS, well=HOLES, **fields)
    elevations, _ = horizons(layer, HORIZON_FIELD=["Sand", "Loam", "Clay"])
    assert elevations == pytest.approx(TOPS)


def test_depths_that_pass_for_elevations_are_doubted(picks, horizons):
    _, log = horizons(picks(z=DEPTHS))
    assert "look like depths" in log


@pytest.mark.parametrize(
    ("parameters", "words"),
    [({"ORDER": "Loam, Clay, Sand"}, "reverse of ORDER"), ({"END_FIELD": "end"}, "end above")],
)
def test_depths_that_turn_the_stack_over_are_refused(picks, horizons, parameters, words):
    with pytest.raises(Refused, match=f"{words}.*DEPTH_CONVENTION"):
        horizons(picks(z=DEPTHS, end=40), **parameters)


def test_the_collars_alone_are_no_picks(picks, horizons):
    with pytest.raises(Refused, match="Z_FIELD"):
        horizons(picks(elevation=COLLARS, pick=TOPS))


def test_an_unknown_name_in_the_order_is_refused(picks, horizons):
    with pytest.raises(Refused, match=r"'Chalk'.*'Clay'"):
        horizons(picks(z=TOPS), ORDER="loam, Chalk")


def test_the_ground_cuts_the_horizons_off(picks, horizons, tmp_path, out):
    ground = np.full((5, 5), 110.0)
    ground[0, 2] = 70
    surface = write_raster(tmp_path / "ground.tif", ground, (180_000, 100, 0, 330_500, 0, -100))
    elevations, _ = horizons(picks(z=TOPS), SURFACE=surface)
    assert elevations == pytest.approx(TOPS)
    assert Raster.read(out / "h.tif").dataset.ReadAsArray()[:, 0, 2].tolist() == [70] * 3


def test_measured_depths_follow_the_surveys(picks, horizons, tmp_path, out):
    surveys = tmp_path / "surveys.csv"
    surveys.write_text("well,depth,azimuth,dip\nW2,0,90,-30\nW2,50,90,-30\n")
    horizons(picks(md=DEPTHS, kb=COLLARS), SURVEYS=surveys, OUTPUT_CV=out / "cv.gpkg")
    table = read_layer(out / "cv.gpkg")
    observed = np.array(table["observed"])[np.array(table["well"]) == "W2"]
    assert observed == pytest.approx(COLLARS[2] - DEPTHS[:, 2] / 2)


def test_imported_boreholes_have_their_contacts_exactly(horizons, tmp_path):
    edges = np.vstack([np.zeros(5), DEPTHS + 0.3, np.full(5, 40)])
    rows = [
        f"W{well},{east},{north},{COLLARS[well]},{edges[bed, well]},{edges[bed + 1, well]},{unit}"
        for well, (east, north) in enumerate(WELLS)
        for bed, unit in enumerate(["Soil", *NAMES])
    ]
    beds = tmp_path / "beds.csv"
    beds.write_text("\n".join(["hole,x,y,collar,from,to,unit", *rows]))
    samples = tmp_path / "samples.gpkg"
    run("importboreholes", INPUT=beds, ELEVATION_FIELD="collar", STEP=3, OUTPUT=samples)
    elevations, _ = horizons(samples)
    assert elevations == pytest.approx(COLLARS - edges[:-1])


def test_the_tops_of_imported_logs_are_measured_depths(samples, out):
    wells = samples / "wells"
    logs = out / "logs.gpkg"
    files = [str(file) for file in sorted(wells.glob("*.las"))[:4]]
    run("importlas", INPUT=files, LOCATIONS=wells / "horizons.csv", OUTPUT=logs)
    fields = {"WELL_FIELD": "well", "HORIZON_FIELD": ["top", "base"]}
    run("horizons", INPUT=logs, **fields, OUTPUT_CV=out / "cv.gpkg")
    first = {name: column[0] for name, column in read_layer(logs).items()}
    datum = first["elevation"] + first["depth"]
    observed = read_layer(out / "cv.gpkg")["observed"][:2]
    assert observed == pytest.approx([datum - first["top"], datum - first["base"]])


def test_the_volume_has_the_thicknesses(picks, horizons, out):
    outputs = {"OUTPUT_VOLUME": out / "v.tif", "OUTPUT_THICKNESS": out / "t.tif"}
    horizons(picks(z=TOPS), **outputs)
    run("zonetotals", SIMULATED=out / "v.tif", OUTPUT_TABLE=out / "totals.gpkg")
    thicknesses = Raster.read(out / "t.tif").dataset.ReadAsArray()
    assert thicknesses[CELLS] == pytest.approx(np.diff(DEPTHS, axis=0))
    volumes = read_layer(out / "totals.gpkg")["volume"]
    assert volumes[:2] == pytest.approx(thicknesses.sum(axis=(1, 2)) * 100**2, rel=1e-4)


def test_each_horizon_has_its_contours_and_its_name_in_the_report(picks, horizons, out):
    horizons(picks(z=TOPS), OUTPUT_CONTOURS=out / "c.gpkg", REPORT=out / "r.html")
    assert set(read_layer(out / "c.gpkg")["horizon"]) == set(NAMES)
    assert "</i>Clay</td><td>5</td>" in (out / "r.html").read_text("utf-8")
