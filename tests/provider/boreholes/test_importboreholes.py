import numpy as np
import pytest
from qgis_support import Log, Refused, read_layer, run, write_layer

INTERVALS = "hole,from,to,rock\nA,0,2,clay\nA,2,6,sand\nB-1,0,4,sand\n"
COLLARS = "hole,x,y,rl\nA,1000,2000,50\nB-1,1100,2000,60\n"
SURVEYS = "hole,depth,azimuth,dip\nA,0,0,-90\nB-1,0,90,-30\n"
LEAN = np.cos(np.radians(30))
CLEAN = [
    [1000, 2000, 49],
    [1000, 2000, 47],
    [1000, 2000, 45],
    [1100 + LEAN, 2000, 59.5],
    [1100 + 3 * LEAN, 2000, 58.5],
]


@pytest.fixture
def load(tmp_path, out):
    def imported(intervals=INTERVALS, collars=COLLARS, surveys=SURVEYS, **changes):
        given = {
            "WELL_FIELD": "hole",
            "FROM_FIELD": "from",
            "TO_FIELD": "to",
            "ELEVATION_FIELD": "rl",
            "STEP": 2,
        }
        for name, text in {"INPUT": intervals, "COLLARS": collars, "SURVEYS": surveys}.items():
            if text:
                given[name] = tmp_path / f"{name.lower()}.csv"
                given[name].write_text(text, "utf-8")
        results = run("importboreholes", **given | changes, OUTPUT=out / "points.gpkg")
        table = read_layer(results["OUTPUT"])
        table["points"] = np.array([wkt[9:-1].split() for wkt in table["wkt"]], float)
        return table

    return imported


def test_a_collar_that_fits_the_site_but_not_its_neighbours_is_named(load):
    elevations = 100 + 5 * np.arange(40)
    elevations[35] = 120
    collars = "".join(f"H{n},{1000 + 500 * n},2000,{z}\n" for n, z in enumerate(elevations))
    intervals = "".join(f"H{n},0,2\n" for n in range(40))
    log = Log()
    load(f"hole,from,to\n{intervals}", f"hole,x,y,rl\n{collars}", "", log=log)
    assert "The hole 'H35' starts 155 below the holes around." in log


def test_the_points_have_their_intervals_fields(load):
    log = Log()
    table = load(log=log)
    assert (table["well"], table["depth"]) == (["A"] * 3 + ["B-1"] * 2, [1, 3, 5, 1, 3])
    assert (table["rock"], table["to"]) == (["clay"] + ["sand"] * 4, [2, 6, 6, 4, 4])
    assert table["elevation"] == pytest.approx(table["points"][:, 2])
    assert not log.warnings


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {
            "intervals": (
                "Site 7\n\nHole;From (m);To (m);Rock\na;0;2,0;clay\nA ;2,0;6,0;sand\nb 1;0;4;sand\n"
            )
        },
        {
            "collars": (
                "BHID,Easting,Northing,RL (m)\nB-1,1100,2000,60\nA,1000,2000,50\nA,1000,2000,50\n"
            )
        },
        {"surveys": "hole_id,AT,AZ,DIP\nA,0,,90\nB-1,0,90,30\n"},
        {"surveys": "well,MD_m,Azim (°),Incl (°)\nA,0,0,0\nB-1,5,90,60\n"},
        {
            "collars": "",
            "intervals": (
                "hole,x,y,rl,from,to\nA,1000,2000,50,0,2\nA,,,,2,6\nB-1,1100,2000,60,0,4\n"
            ),
        },
    ],
)
def test_tables_as_geologists_keep_them(load, changes):
    np.testing.assert_allclose(load(**changes)["points"], CLEAN)


def test_feet_are_converted_to_the_unit_of_the_crs_and_of_the_collars(load):
    intervals = INTERVALS.replace("from,to", "from (ft),to (ft)")
    collars = COLLARS.replace("rl", "rl (m)")
    table = load(intervals, collars, INPUT_CRS="EPSG:32632")
    expected = [1100 + 3 * 0.3048 * LEAN, 2000, 60 - 1.5 * 0.3048]
    np.testing.assert_allclose(table["points"][-1], expected)


def test_the_end_of_an_interval_may_have_another_unit_than_its_start(load):
    assert load("hole,from (m),to (cm)\nA,0,400\n")["depth"] == [1, 3]


def test_a_station_whose_depth_is_a_code_for_no_data_is_skipped(load):
    log = Log()
    table = load(surveys=SURVEYS + "B-1,-999,270,-80\nB-1,4,90,-30\n", log=log)
    np.testing.assert_allclose(table["points"], CLEAN)
    assert "skipped 1 station(s)" in log


def test_a_lean_in_longitude_and_latitude(load, tmp_path):
    places = [(9, 60), (9.1, 60)]
    collars = write_layer(tmp_path / "collars.gpkg", places, 4326, hole=["A", "B-1"], rl=[50, 60])
    longitude = load(COLLARS=collars)["points"][-1, 0]
    assert longitude - 9.1 == pytest.approx(3 * LEAN / 55_600, rel=0.01)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"intervals": INTERVALS + "A,5,7,peat\n"},
            "1 interval(s) overlap one above, and replace it there: 'A, 5 to 7'",
        ),
        (
            {"intervals": INTERVALS + "A,8,9,peat\n"},
            "follow a gap in the log, which stays empty: 'A, 8 to 9'",
        ),
        ({"intervals": INTERVALS + "A,6,,peat\n"}, "lack a depth, and are skipped: 'A, 6 to ?'"),
        ({"intervals": INTERVALS + "A,9,6,peat\n"}, "end above their start"),
        ({"intervals": INTERVALS + "C,0,6,peat\n"}, "1 hole(s) without a collar: 'C'"),
        ({"intervals": INTERVALS + ",4,6,peat\n"}, "1 row(s) that name no hole"),
        ({"collars": COLLARS + "D,0.5,7,7\n"}, "have no interval: 'D'"),
        ({"collars": COLLARS.replace(",60", ",")}, "without an elevation: 'B-1'"),
        ({"ELEVATION_FIELD": None}, "If 'rl' is the collar's elevation"),
        ({"surveys": SURVEYS.replace("A,0,0,-90\n", "")}, "no survey of 'A'"),
        (
            {"surveys": SURVEYS.replace("dip", "inclination")},
            "'inclination' is taken as the angle from the horizontal",
        ),
        ({"surveys": SURVEYS.replace("-90", "90")}, "the hole(s) 'B-1' start upwards"),
        (
            {
                "intervals": INTERVALS.replace("from,to", "from (ft),to (ft)"),
                "INPUT_CRS": "EPSG:32632",
            },
            "'rl' names no unit",
        ),
    ],
)
def test_faults_are_named(load, changes, words):
    log = Log()
    load(**changes, log=log)
    assert [warning for warning in log.warnings if words in warning]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"collars": COLLARS + "A,1,2,3\n"}, "the hole 'A' has more than one collar"),
        (
            {"collars": "hole,x,y,rl\nP,1,2,3\n"},
            "has the holes 'P', but the intervals have 'A', 'B-1'",
        ),
        ({"collars": ""}, "has no coordinates"),
        ({"intervals": INTERVALS + "A,6,EOH,peat\n"}, "field 'to': Feature 4 holds 'EOH'"),
        ({"intervals": "hole,from,to\n"}, "no row names a hole"),
        ({"FROM_FIELD": "to", "TO_FIELD": "from"}, "not swapped"),
        ({"surveys": "hole,depth,dip\nA,0,-90\n"}, "no field 'azimuth'"),
        (
            {"surveys": SURVEYS + "A,-6,0,-85\nB-1,-2,90,-40\nB-1,-4,90,-50\nA,1,0,-90\n"},
            "field 'depth': most depths are negative",
        ),
        ({"STEP": 1e-9}, "size limit"),
        ({"STEP": 0}, "step is 0"),
    ],
)
def test_refusals(load, changes, words):
    with pytest.raises(Refused, match=words):
        load(**changes)
