"""Flow and history matching through Processing."""

import datetime

import numpy as np
import pytest
from osgeo import gdal
from qgis_support import Log, Raster, Refused, project, read_layer, run, write_layer, write_raster
from scipy.special import exp1

WEST = 150_000
NORTH = 400_240
TRANSFORM = (WEST, 20, 0, NORTH, 0, -20)
WELL = np.array([WEST + 115.0, NORTH - 125.0])
PLACES = WELL + np.array([[50, 0], [0, -70], [-60, 60]])
TIMES = np.array([1, 3, 6, 12, 24, 27, 36]) / 24
THEIS = {"THICKNESS": 10, "BOUNDARY": 1, "RATE_FIELD": "rate", "END_FIELD": "end"}


def theis(places, times):
    """For K = 12 and a specific storage of 2e-4, pumped at 500 for one day."""
    scale = np.sum((places - WELL) ** 2, axis=1)[:, None] * 2e-3 / 480
    return 500 / (480 * np.pi) * (exp1(scale / times) - exp1(scale / np.maximum(times - 1, 1e-12)))


def write_readings(path, drawdowns, times=TIMES, copies=1):
    places = np.repeat(PLACES, len(times), axis=0).tolist() * copies
    count = len(places)
    return write_layer(
        path, places, time=np.resize(times, count), drawdown=np.resize(drawdowns, count)
    )


@pytest.fixture
def wells(out):
    return write_layer(out / "wells.gpkg", [WELL], rate=[500], end=[1], radius=[0.2])


@pytest.fixture
def flow(out, wells):
    usual = {
        "CONDUCTIVITY": write_raster(out / "k.tif", np.full((12, 12), 12.0), TRANSFORM),
        "WELLS": wells,
        **THEIS,
        "SPECIFIC_STORAGE": 2e-4,
        "TIMES": TIMES.tolist(),
        "OUTPUT": out / "heads.tif",
    }
    return lambda **changes: run("groundwaterflow", **usual | changes)


@pytest.fixture
def match(out, wells):
    readings = write_readings(out / "readings.gpkg", theis(PLACES, TIMES))
    usual = {
        "INPUT": readings,
        "FIELD": "drawdown",
        "TIME_FIELD": "time",
        "OBSERVED": 1,
        "WELLS": wells,
        **THEIS,
        "METHOD": 4,
        "PIXEL_SIZE": 20,
        "SEED": 1,
        "OUTPUT": out / "mean.tif",
    }
    return lambda **changes: run("historymatching", **usual | changes)


def test_flow_gives_theis_at_targets_in_another_crs(flow, out):
    log = Log()
    places = np.vstack([PLACES, WELL, WELL + 900])
    targets = write_layer(out / "targets.gpkg", project(places, 3857).tolist(), 3857)
    outputs = {
        "OUTPUT_POINTS": out / "at.gpkg",
        "OUTPUT_BALANCE": out / "balance.csv",
        "REPORT": out / "r.html",
    }
    results = flow(
        INITIAL_HEAD=40,
        RADIUS_FIELD="radius",
        TARGETS=targets,
        OUTPUT_DRAWDOWN=out / "s.tif",
        log=log,
        **outputs,
    )
    at = read_layer(out / "at.gpkg")
    heads = Raster.read(out / "heads.tif")
    expected = theis(np.vstack([PLACES, WELL + np.array([0.2, 0])]), TIMES).ravel()
    np.testing.assert_allclose(40 - np.array(at["head"][:28]), expected, rtol=0.015, atol=0.015)
    assert (at["time"][:7], at["head"][-1]) == (TIMES.tolist(), None)
    np.testing.assert_allclose(Raster.read(out / "s.tif").bands, 40 - heads.bands, atol=1e-9)
    assert heads.descriptions[-1] == "Head at time 1.5"
    balance = read_layer(out / "balance.csv")
    assert float(balance["from_storage"][-1]) == pytest.approx(500, rel=1e-3)
    assert results["BALANCE_ERROR"] < 1e-3
    assert "1 target(s) have no position, or are not in an active cell" in log


@pytest.mark.parametrize(
    ("transform", "epsg"),
    [(TRANSFORM, None), ((5, 0.001, 0, 52, 0, 0.002), 4326), ((0, 8, 6, 0, 6, -8), 28992)],
)
def test_steady_flow_through_two_zones_in_series(out, transform, epsg):
    """A row of inactive cells cuts off the last one."""
    conductivity = np.tile(np.where(np.arange(8) < 4, 1.0, 3.0), (5, 1))
    fixed = np.full((5, 8), np.nan)
    log = Log()
    conductivity[3] = np.nan
    fixed[:3, 0] = 14
    fixed[:3, -1] = 0
    rasters = {
        "CONDUCTIVITY": write_raster(out / "CONDUCTIVITY.tif", conductivity, transform, epsg),
        "FIXED_HEAD": write_raster(out / "FIXED_HEAD.tif", fixed, transform, epsg),
    }
    run("groundwaterflow", **rasters, OUTPUT=out / "h.tif", REPORT=out / "r.html", log=log)
    heads = Raster.read(out / "h.tif").cells
    np.testing.assert_allclose(heads[:3], [[14, 11, 8, 5, 3, 2, 1, 0]] * 3, atol=1e-9)
    assert np.isnan(heads[3:]).all()
    assert "8 cell(s) are cut off" in log


def test_a_match_recovers_theis_and_forecasts_with_it(match, flow, out):
    results = match(OUTPUT_POINTS=out / "fit.gpkg", REPORT=out / "r.html")
    assert results["CONDUCTIVITY"] == pytest.approx(12, rel=0.02)
    assert results["SPECIFIC_STORAGE"] == pytest.approx(2e-4, rel=0.05)
    fit = read_layer(out / "fit.gpkg")
    np.testing.assert_allclose(np.add(fit["simulated"], fit["residual"]), fit["drawdown"])
    targets = write_layer(out / "targets.gpkg", PLACES.tolist())
    flow(
        CONDUCTIVITY=results["OUTPUT"],
        SPECIFIC_STORAGE=results["SPECIFIC_STORAGE"],
        TARGETS=targets,
        OUTPUT_POINTS=out / "at.gpkg",
    )
    forecast = read_layer(out / "at.gpkg")
    np.testing.assert_allclose(forecast["drawdown"], fit["simulated"], atol=0.003)


@pytest.mark.parametrize("method", range(4))
def test_every_mapping_method_writes_its_maps_through_known_values(match, out, method):
    known = {
        "MEASUREMENTS": write_layer(out / "known.gpkg", [WELL + 30], k=[20]),
        "MEASUREMENT_FIELD": "k",
    }
    outputs = {
        "OUTPUT_STDDEV": out / "sd.tif",
        "OUTPUT_REALIZATIONS": out / "all.tif",
        "OUTPUT_CONDUCTIVITY": out / "K.tif",
    }
    match(
        METHOD=method,
        PIXEL_SIZE=40,
        REALIZATIONS=2,
        ITERATIONS=8,
        REPORT=out / "r.html",
        **known,
        **outputs,
    )
    members = Raster.read(out / "all.tif")
    cell = np.argmin(np.hypot(*(members.centres - WELL - 30).T))
    np.testing.assert_allclose(members.bands.reshape(2, -1)[:, cell], np.log(20), rtol=1e-6)
    conductivity = Raster.read(out / "K.tif").cells
    mean = Raster.read(out / "mean.tif").cells
    np.testing.assert_allclose(np.log(conductivity), mean, atol=1e-5)
    assert Raster.read(out / "sd.tif").cells.ravel()[cell] < 1e-5
    assert "Observed against simulated" in (out / "r.html").read_text()


def dated_tables(out, spell):
    """Two like tests a month apart, as heads with each well's own level at the start."""
    wells = ["x,y,test,rate,start,end"]
    readings = ["x,y,test,time,head"]
    for test, month in (("<b>", 3), ("late", 4)):
        beginning = datetime.datetime(2024, month, 9, 8, 30)
        start = spell(beginning)
        moments = [spell(beginning + datetime.timedelta(days)) for days in TIMES]
        wells.append(f"{WELL[0]},{WELL[1]},{test},500,{start},{moments[4]}")
        for number, ((x, y), curve) in enumerate(zip(PLACES, theis(PLACES, TIMES))):
            for time, drawdown in zip([start, *moments], [0, *curve]):
                readings.append(f"{x},{y},{test},{time},{30 + number - drawdown}")
    (out / "w.csv").write_text("\n".join(wells))
    (out / "r.csv").write_text("\n".join(readings))
    return {
        "INPUT": out / "r.csv",
        "WELLS": out / "w.csv",
        "FIELD": "head",
        "OBSERVED": 0,
        "START_FIELD": "start",
        "TEST_FIELD": "test",
    }


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M",
        "%Y/%m/%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S+02:00",
        "%d %b %Y %I:%M %p",
        "typed",
    ],
)
def test_dates_count_in_days_from_each_tests_start(match, out, form):
    def spell(moment):
        return moment.isoformat() if form == "typed" else moment.strftime(form)

    given = dated_tables(out, spell)
    if form == "typed":
        for name in ("INPUT", "WELLS"):
            table = str(given[name])
            given[name] = given[name].with_suffix(".gpkg")
            options = ["AUTODETECT_TYPE=YES", "X_POSSIBLE_NAMES=x", "Y_POSSIBLE_NAMES=y"]
            gdal.VectorTranslate(
                str(given[name]), gdal.OpenEx(table, gdal.OF_VECTOR, open_options=options)
            )
    expected = match()["CONDUCTIVITY"]
    results = match(**given, REPORT=out / "r.html")
    assert results["CONDUCTIVITY"] == pytest.approx(expected, rel=1e-3)
    assert "<td>&lt;b&gt;</td>" in (out / "r.html").read_text()


@pytest.mark.parametrize(
    ("form", "changes", "words"),
    [
        ("%d/%m/%Y %H:%M", {}, "'09/03/2024 08:30', which is ambiguous"),
        ("%H:%M", {}, "'08:30', which is ambiguous"),
        ("%b %Y", {}, "Write it as 2024-03-31 14:05"),
        ("%Y-%m-%d %H:%M", {"START_FIELD": None, "END_FIELD": None}, "nothing dates the start"),
        ("%Y-%m-%d %H:%M", {"START_FIELD": None}, "only one of the start and the end"),
        (
            "%Y-%m-%d %H:%M",
            {"START_FIELD": "end", "END_FIELD": None},
            "before the start of pumping",
        ),
        ("%Y-%m-32", {}, "which is no date"),
    ],
)
def test_unclear_times_are_refused(match, out, form, changes, words):
    with pytest.raises(Refused, match=words):
        match(**dated_tables(out, lambda moment: moment.strftime(form)) | changes)


def test_a_given_order_settles_the_dates(match, out):
    given = dated_tables(out, lambda moment: moment.strftime("%d/%m/%Y %H:%M"))
    assert match(**given, DATE_ORDER=1)["CONDUCTIVITY"] == pytest.approx(12, rel=0.02)


def test_dates_and_times_may_stand_in_separate_fields(match, out):
    given = dated_tables(out, lambda moment: moment.strftime("%d-%b-%y,%H:%M"))
    for name, joined, apart in [
        ("INPUT", "time", "date,time"),
        ("WELLS", "start,end", "start_date,start,end_date,end"),
    ]:
        given[name].write_text(given[name].read_text().replace(joined, apart))
    assert match(**given)["CONDUCTIVITY"] == pytest.approx(12, rel=0.02)


@pytest.fixture
def zoned_wells(out):
    """The readings have no time zone, and the wells have one."""
    given = dated_tables(out, lambda moment: moment.strftime("%Y-%m-%d %H:%M+02:00"))
    given["INPUT"].write_text(given["INPUT"].read_text().replace("+02:00", ""))
    return given


def test_a_zone_on_one_side_is_refused(match, zoned_wells):
    with pytest.raises(Refused, match="TIME_ZONE"):
        match(**zoned_wells)


def test_a_given_zone_completes_the_other_side(match, zoned_wells):
    assert match(**zoned_wells, TIME_ZONE="+02:00")["CONDUCTIVITY"] == pytest.approx(12, rel=0.02)


@pytest.mark.parametrize("spell", [str, int])
def test_dates_without_separators_are_no_elapsed_time(flow, out, spell):
    elapsed = Raster.read(flow()["OUTPUT"]).bands
    period = {"start": [spell(20240331)], "end": [spell(20240401)]}
    wells = write_layer(out / "packed.gpkg", [WELL], rate=[500], radius=[0.2], **period)
    results = flow(WELLS=wells, START_FIELD="start")
    np.testing.assert_allclose(Raster.read(results["OUTPUT"]).bands, elapsed)


def test_a_spreadsheets_serial_dates_are_not_taken_for_elapsed_time(match, out):
    log = Log()
    readings = write_readings(out / "serial.gpkg", theis(PLACES, TIMES), TIMES + 45_360)
    alike = write_layer(out / "alike.gpkg", [WELL], rate=[500], start=[45_360], end=[45_361])
    dated = write_layer(
        out / "dated.gpkg", [WELL], rate=[500], start=["2024-03-09"], end=["2024-03-10"]
    )
    results = match(INPUT=readings, WELLS=alike, START_FIELD="start", log=log)
    assert results["CONDUCTIVITY"] == pytest.approx(12, rel=0.02)
    assert "spreadsheet" not in log
    match(INPUT=readings, END_FIELD=None, log=log)
    assert "look like a spreadsheet's dates" in log
    with pytest.raises(Refused, match="look like a spreadsheet's dates"):
        match(INPUT=readings, WELLS=dated, START_FIELD="start")


def test_rows_pasted_twice_count_once(match, out):
    log = Log()
    noise = np.random.default_rng(0).normal(0, 0.01, (len(PLACES), len(TIMES)))
    noisy = theis(PLACES, TIMES) + noise
    once = match(INPUT=write_readings(out / "once.gpkg", noisy))
    assert match(INPUT=write_readings(out / "twice.gpkg", noisy, copies=2), log=log) == once
    assert f"skipped {noisy.size} row(s) that repeat" in log


@pytest.mark.parametrize(
    "spoil", [np.zeros_like, np.negative, lambda s: np.where(s == s.max(), -7000, s)]
)
def test_readings_that_do_not_follow_the_pumping_are_refused(match, out, spoil):
    with pytest.raises(Refused, match="do not follow the pumping"):
        match(INPUT=write_readings(out / "spoilt.gpkg", spoil(theis(PLACES, TIMES))))


def test_faults_of_a_match_are_named(match, out):
    early = write_layer(out / "early.gpkg", PLACES.tolist(), time=[1, -2, 3], drawdown=[1, 2, 3])
    known = write_layer(out / "known.gpkg", [WELL], k=[0])
    for changes, words in (
        ({"INPUT": early}, "feature 2 holds -2, which is before the start"),
        ({"WELLS": None}, "Nothing stresses"),
        ({"OBSERVED": 0}, "Say that they are drawdowns"),
        (
            {"EXTENT": f"{WEST},{WEST + 100},{NORTH - 240},{NORTH}"},
            "Layer 'wells': feature 1 at .* is outside the grid",
        ),
        (
            {"METHOD": 0, "MEASUREMENTS": known, "MEASUREMENT_FIELD": "k"},
            "holds 0, which is no conductivity",
        ),
        ({"METHOD": 0, "PRIOR_CONDUCTIVITY": 0}, "prior conductivity is 0"),
        ({"PIXEL_SIZE": 0.1}, "size limit of 250,000"),
    ):
        with pytest.raises(Refused, match=words):
            match(**changes)


def test_faults_of_a_flow_are_named(flow, out):
    def raster(name, value):
        cells = np.full((12, 12), 12.0)
        cells[6, 5] = value
        return write_raster(out / f"{name}.tif", cells, TRANSFORM)

    tests = write_layer(out / "tests.gpkg", [WELL, WELL], rate=[1, 2], end=[1, 1], test=["a", "b"])
    for changes, words in (
        (
            {"CONDUCTIVITY": raster("zero", 0)},
            r"'zero' holds 0 at \(150110, 400110\).*must be above 0",
        ),
        ({"CONDUCTIVITY": raster("hole", np.nan)}, "feature 1 at .* is in an inactive cell"),
        ({"THICKNESS": None, "THICKNESS_RASTER": raster("gap", np.nan)}, "'gap' holds no data"),
        ({"FIXED_HEAD": raster("all", 12)}, "in every active cell"),
        ({"TIMES": None}, "steady state needs a fixed head"),
        ({"TIMES": "1,-3"}, "holds -3"),
        ({"STEP_ENDS": "0.5,1"}, "after the last step"),
        ({"WELLS": None}, "Nothing stresses"),
        ({"RATE_FIELD": None}, r"RATE_FIELD\) is missing"),
        ({"START_FIELD": "end"}, "does not end after its start"),
        ({"WELLS": tests, "TEST_FIELD": "test"}, "holds the tests 'a', 'b'"),
        ({"WELLS": tests, "TEST_FIELD": "test", "TEST": "c"}, "no well belongs to the test 'c'"),
    ):
        with pytest.raises(Refused, match=words):
            flow(**changes)
