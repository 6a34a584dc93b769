"""The units, the directions and the codes in tables of boreholes."""

import numpy as np
import pytest
from qgis_support import Log, Refused, read_layer, run

FOOT = 0.3048
US_FEET = "EPSG:2263"
# The middle of the hole A, which is 100 long, under a collar at 100 that leans 30 degrees east.
LEANING = [500_025, 4_500_000, 100 - 50 * np.cos(np.radians(30))]
UPRIGHT = [500_000, 4_500_000, 50]


@pytest.fixture
def log():
    return Log()


@pytest.fixture
def load(tmp_path, out, log):
    def middles(intervals="hole,from,to\nA,0,100\n", collars="z\n100", surveys="", **changes):
        """Return each hole's middle. Collars without a column hole are those of A."""
        if not collars.startswith("hole"):
            header, *units, row = collars.split("\n")
            units = [f",m,m,{line}" for line in units]
            collars = "\n".join([f"hole,x,y,{header}", *units, f"A,500000,4500000,{row}"])
        elevation = collars.split("\n")[0].split(",")[3]
        given = {"ELEVATION_FIELD": elevation, "STEP": 1e5, "INPUT_CRS": "EPSG:32632"}
        for name, text in {"INPUT": intervals, "COLLARS": collars, "SURVEYS": surveys}.items():
            if text:
                given[name] = tmp_path / f"{name.lower()}.csv"
                given[name].write_text(text, "utf-8")
        results = run("importboreholes", **given | changes, OUTPUT=out / "points.gpkg", log=log)
        table = read_layer(results["OUTPUT"])
        points = [list(map(float, wkt[9:-1].split())) for wkt in table["wkt"]]
        return dict(zip(table["well"], points))

    return middles


def warned(log, words):
    return any(words in warning for warning in log.warnings)


def near(point):
    return pytest.approx(point, abs=1e-3)


def site(elevations=(70, 71, 73), eastings=(500_000, 500_050, 500_100)):
    """Return the intervals and the collars of the holes A, B and so on."""
    holes = list(zip("ABCDEF", eastings, elevations))
    intervals = "".join(f"{name},0,10\n" for name, *_ in holes)
    collars = "".join(f"{name},{x},4500000,{z}\n" for name, x, z in holes)
    return f"hole,from,to\n{intervals}", f"hole,x,y,z\n{collars}"


@pytest.mark.parametrize(
    "header",
    [
        "From (ft bgs),To (ft bgs)",
        "depth_from_ft,depth_to_ft",
        "Top [feet],Bottom [feet]",
        "FromFt,ToFt",
        "FROMFT,TOFT",
        "From (ft.),To",
        "Top_ftbgs,Base_ftbgs",
        "From ('),To (')",
        "from,to\n,ft,ft",
        "from,to\n#,ft,ft",
        "from,to\nID,(ftbgs),(ftbgs)",
        "from,to\n-,(ft bgs),(ft bgs)",
        "from,to\ntext,feet,feet",
    ],
)
def test_depths_in_feet_under_a_collar_in_metres(load, log, header):
    middles = load(f"hole,{header}\nA,0,100\n", "Elev (m)\n100")
    assert middles["A"][2] == near(100 - 50 * FOOT)
    assert "in feet" in log
    assert not warned(log, "_UNIT")


@pytest.mark.parametrize("header", ["Elev (ft NAVD88)", "ELEVFT", "rl_ft_amsl", "z\nft"])
def test_depths_in_metres_under_a_collar_in_feet(load, header):
    middles = load("hole,From (mbgl),To (mbgl)\nA,0,100\n", f"{header}\n100")
    assert middles["A"][2] == near(100 - 50 / FOOT)


def test_a_column_of_units_holds_for_each_row(load):
    intervals = "hole,from,to,depth_unit\nA,0,10,m\nB,0,10,ft\n"
    middles = load(intervals, site()[1].replace(",z", ",z (mOD)"))
    assert [middles["A"][2], middles["B"][2]] == near([65, 71 - 5 * FOOT])


@pytest.mark.parametrize("depths", ["0 ft,100 ft", "0',100'", "0,100ft", "0 m,100 feet"])
def test_cells_may_hold_their_unit(load, depths):
    assert load(f"hole,from,to\nA,{depths}\n", "z (m)\n100")["A"][2] == near(100 - 50 * FOOT)


def test_the_f_of_from_is_no_foot(load):
    intervals = "hole,DEPTH_F,DEPTH_T\nA,0,100\n"
    middles = load(intervals, "z (m)\n100", FROM_FIELD="DEPTH_F", TO_FIELD="DEPTH_T")
    assert middles["A"] == UPRIGHT


def test_the_parameters_give_units_that_the_tables_do_not(load, log):
    assert load(DEPTH_UNIT=1, ELEVATION_UNIT=0)["A"][2] == near(100 - 50 * FOOT)
    assert not log.warnings


def test_metres_in_a_crs_of_feet(load):
    intervals = "hole,from (m),to (m)\nA,0,100\n"
    middle = load(intervals, "z (m),azimuth,dip\n100,90,-60", INPUT_CRS=US_FEET)["A"]
    assert middle == near([500_000 + 25 / FOOT, *LEANING[1:]])


def test_without_a_crs_the_coordinates_state_their_unit(load):
    collars = "hole,x (m),y (m),z (ft),az,dip\nA,500000,4500000,100,90,-60\n"
    middle = load("hole,from_ft,to_ft\nA,0,100\n", collars, INPUT_CRS=None)["A"]
    assert middle == near([500_000 + 25 * FOOT, *LEANING[1:]])


@pytest.mark.parametrize(
    ("columns", "changes"),
    [
        ("azimuth,dip\n100,90,-60", {}),
        ("azimuth,dip\n100,90°,-60°", {}),
        ("azimuth,dip\n100,90,-60", {"DIP_CONVENTION": 3}),
        ("AZI,DIP\n100,90,60", {}),
        ("Bearing (°),Inclination (°)\n100,90,30", {}),
        ("Collar_Azimuth,Collar_Dip\n100,90,-60", {}),
        ("Az_deg,Dip_deg\n100,-270,-60", {}),
        ("Azimuth (grid),Inclination from horizontal\n100,90,60", {}),
        ("Dip direction,Plunge\n100,90,60", {}),
        ("azimuth (gon),dip\n100,100,-60", {}),
        ("azimuth,dip\n100,90,30", {"DIP_CONVENTION": 2}),
        ("Richtung,Neigung\n100,90,30", {"AZIMUTH_FIELD": "Richtung", "DIP_FIELD": "Neigung"}),
    ],
)
def test_the_collar_aims_its_hole(load, log, columns, changes):
    assert load(collars=f"z,{columns}", **changes)["A"] == near(LEANING)
    assert not log.warnings


def test_intervals_with_coordinates_aim_their_hole(load):
    intervals = "hole,x,y,z,az,dip,from,to\nA,500000,4500000,100,90,-60,0,0\nA,,,,,,0,100\n"
    assert load(intervals, COLLARS=None)["A"] == near(LEANING)


@pytest.mark.parametrize("angles", [",-90", "0,90", "-9999,-90", ",", "0,0", "90,-9999", ",-60"])
def test_collars_that_leave_their_hole_vertical(load, angles):
    assert load(collars=f"z,azimuth,dip\n100,{angles}")["A"] == near(UPRIGHT)


def test_columns_of_words_are_no_angles(load, log):
    assert load(collars="z,orientation,deviation\n100,vertical,no")["A"] == UPRIGHT
    assert not log.warnings


def test_the_log_says_where_the_collars_lie(load, log):
    load()
    assert "'x' and 'y' for the positions" in log


def test_the_collars_angles_can_be_ignored(load):
    assert load(collars="z,azimuth,dip\n100,90,-60", DIP_FIELD="none")["A"] == UPRIGHT


def test_the_collar_is_the_first_station(load):
    both = load(collars="z,az,dip\n100,90,-60", surveys="hole,md,az,inc\nA,100,90,40\n")
    assert both == load(surveys="hole,md,az,inc\nA,0,90,30\nA,100,90,40\n")


def test_a_hole_without_a_survey_follows_its_collar(load, log):
    collars = "hole,x,y,z,az,dip\nA,500000,4500000,100,90,-60\nB,500100,4500000,100,0,-90\n"
    intervals = "hole,from,to\nA,0,100\nB,0,100\n"
    assert load(intervals, collars, "hole,depth,az,dip\nB,0,0,-90\n")["A"] == near(LEANING)
    assert not log.warnings


def test_a_survey_counts_where_its_collar_disagrees(load, log):
    middles = load(collars="z,az,dip\n100,270,-60", surveys="hole,md,az,dip\nA,5,90,-60\n")
    assert middles["A"] == near(LEANING)
    assert warned(log, "point another way")


def test_a_hole_that_turns_back_is_skipped_on_request(load):
    surveys = "hole,at,az,dip\nA,0,0,-80\nA,5,0,80\nB,0,0,-90\n"
    with pytest.raises(Refused, match=r"turns back.*SKIP_FAULTY"):
        load(*site(), surveys)
    assert set(load(*site(), surveys, SKIP_FAULTY=True)) == {"B", "C"}


def test_stations_with_a_minus_sign(load):
    assert load(surveys="hole,at,az,dip\nA,-5,90,-60\nA,-50,90,-60\n")["A"] == near(LEANING)


@pytest.mark.parametrize("code", [-9999, -999, -999.25, 9999, 8888, -7777, -32768, 1e30])
@pytest.mark.parametrize("count", [2, 3])
def test_a_collar_at_a_code_is_skipped(load, log, code, count):
    assert "A" not in load(*site([code, 71, 73][:count]))
    assert warned(log, f"{code:.7g}")


@pytest.mark.parametrize(
    "elevations", [[0, 71, 73], [-1234, 71, 73], [999, 71, 73], [0, 70, 70], [-1234, 70, 70]]
)
def test_a_collar_that_stands_apart_is_named_and_nodata_skips_it(load, log, elevations):
    assert "A" in load(*site(elevations))
    assert warned(log, f"elevation {elevations[0]} of 'A' stands apart")
    assert set(load(*site(elevations), NODATA=str(elevations[0]))) == {"B", "C"}


@pytest.mark.parametrize(
    "elevations",
    [
        [0, 2, 3],
        [999, 990, 1010],
        [-999, -950, -1100],
        [100, 105, 260],
        [1111, 900],
        [0, 50],
        [70, 70, 95, 95, 95],
    ],
)
def test_true_collars_raise_no_alarm(load, log, elevations):
    assert len(load(*site(elevations, range(500_000, 500_300, 50)))) == len(elevations)
    assert not log.warnings


@pytest.mark.parametrize("code", [-9999, 0, 9999999, 8888])
def test_a_coordinate_that_is_a_code_is_skipped(load, log, code):
    assert set(load(*site(eastings=[code, 500_050, 500_100]))) == {"B", "C"}
    assert warned(log, f"({code}, 4500000) is taken to stand for a missing position")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"collars": "z (ft)\n100"}, "choose DEPTH_UNIT"),
        ({"collars": "z (m)\n100", "INPUT_CRS": US_FEET}, "choose DEPTH_UNIT"),
        ({"intervals": "hole,from_ft,to_ft\nA,0,9\n"}, "choose ELEVATION_UNIT"),
        ({"intervals": "hole,from_ft,to_ft\nA,0,9\n", "DEPTH_UNIT": 0}, "The table says feet"),
        ({"intervals": "hole,from,to\n,fathom,fathom\nA,0,9\n"}, "'fathom' is no known length"),
        ({"collars": "hole,x,y,z\n,ft,ft,m\nA,500000,4500000,9\n"}, "'x' is in ft"),
        ({"collars": "z\nm\n100", "INPUT_CRS": US_FEET}, "'x' is in metres"),
        ({"collars": "z,Total depth (ft)\n100,100"}, "though 'Total depth (ft)' is in feet"),
        ({"intervals": "hole,from,to\nA,0,9\nA,9,40 ft\n"}, "only some cells name a unit"),
        ({"collars": "z,az,incl\n100,90,60"}, "choose DIP_CONVENTION"),
        ({"collars": "z,az,dip\n100,90,0"}, "start level"),
        ({"collars": "z,az,dip\n100,0,0"}, "count as vertical"),
        ({"collars": "z,az,dip\n100,999,-60"}, "999 is taken to stand for no angle"),
        ({"collars": "z,az,dip\n100,-99,-60"}, "-99 is taken to stand for no angle"),
        ({"surveys": "hole,at,az,dip\nA,-9999,0,-45\nA,9,0,-90\n"}, "skipped 1 station"),
        ({"collars": "z,dip\n100,-60"}, "AZIMUTH_FIELD"),
        ({"collars": "z,az,Neigung\n100,90,60"}, "DIP_FIELD"),
        ({"collars": "z,az_mag,dip\n100,90,60"}, "from the map's north"),
        ({"intervals": "hole,from,to,az,dip\nA,0,9,90,60\n"}, "If 'dip' is their dip"),
        ({"intervals": "hole,from,to\nA,0,9\nA,9,-7777\nA,9,8888\n"}, "1 value(s) of 8888"),
        (dict(zip(["intervals", "collars"], site(eastings=[50_020, 5e5, 500_100]))), "x 50020 of"),
    ],
)
def test_doubts_are_named(load, log, changes, words):
    load(**changes)
    assert warned(log, words)


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"intervals": "Bohrung,from,to\nA,0,100\n"}, {"WELL_FIELD": "Bohrung"}),
        ({"intervals": "hole,von,to\nA,0,100\n"}, {"FROM_FIELD": "von"}),
        ({"intervals": "hole,from,bis\nA,0,100\n"}, {"TO_FIELD": "bis"}),
        ({"intervals": "hole,from,to\nA,0,100\nA,100,EOH\n"}, {"NODATA": "EOH"}),
        ({"intervals": "hole,from,to\nA,0,-100\n"}, {"DEPTH_CONVENTION": 1}),
        ({"intervals": "hole,top,base\nA,100,0\n"}, {"DEPTH_CONVENTION": 2}),
        ({"collars": "hole_no,x,y,z\nA,500000,4500000,100\n"}, {"NAME_FIELD": "hole_no"}),
        ({"collars": "z\n100", "ELEVATION_FIELD": "rl"}, {"ELEVATION_FIELD": "z"}),
        ({"surveys": "hole,Teufe,az,dip\nA,0,0,-90\n"}, {"STATION_FIELD": "Teufe"}),
        ({"surveys": "hole,at,Richtung,dip\nA,0,0,-90\n"}, {"AZIMUTH_FIELD": "Richtung"}),
        ({"surveys": "hole,at,az,Neigung\nA,0,0,-90\n"}, {"DIP_FIELD": "Neigung"}),
        (
            {
                "intervals": "hole,from,to\nA,0,100\nB,0,9\n",
                "collars": site([100, 100, 100])[1].replace("C,", "B,"),
            },
            {"SKIP_FAULTY": True},
        ),
    ],
)
def test_a_refusal_names_its_cure(load, changes, cure):
    [parameter] = cure
    with pytest.raises(Refused, match=parameter):
        load(**changes)
    assert load(**changes | cure) == {"A": near(UPRIGHT)}


def test_collars_that_are_all_codes_are_refused_unless_they_are_true(load):
    with pytest.raises(Refused, match="set NODATA to none"):
        load(collars="z\n-9999")
    assert load(collars="z\n-9999", NODATA="none")["A"][2] == -10_049
