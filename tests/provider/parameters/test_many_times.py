"""Tables of many times are pointed to geostat:timeseries, and no others are."""

import numpy as np
import pytest
from qgis_support import Log, Refused, run, write_layer
from reference import LOG_ZINC, POINTS

STATIONS = POINTS[::10]
DATES = [f"2020-{month:02}-01" for month in range(1, 7)]


@pytest.fixture
def table(out):
    """A long table with a row for each station and label, as the parameters that read it."""

    def write(name, labels, stations=STATIONS):
        count = len(stations)
        values = np.add.outer(np.arange(len(labels)), np.resize(LOG_ZINC, count)).ravel()
        points = np.tile(stations, (len(labels), 1))
        column = {name: np.repeat(labels, count).tolist()}
        return {"INPUT": write_layer(out / "long.gpkg", points, z=values, **column), "FIELD": "z"}

    return write


def test_the_automatic_map_points_to_the_tool_for_times(table, out):
    log = Log()
    run("automaticmap", log=log, OUTPUT_CV=out / "cv.gpkg", **table("date", DATES))
    assert any("(timeseries) with TIME_FIELD 'date'" in warning for warning in log.warnings)


@pytest.mark.parametrize("is_grouped", [False, True])
@pytest.mark.parametrize(
    ("name", "labels", "is_pointed"),
    [
        ("sampled", DATES, True),
        ("Year", range(2001, 2006), True),
        ("date", DATES[:2], False),
        ("depth", range(5), False),
        ("analyte", list("abcde"), False),
    ],
)
def test_kriging_points_there_only_for_many_times(
    draw, table, name, labels, is_pointed, is_grouped
):
    log = Log()
    draw(log=log, PIXEL_SIZE=500, GROUP_FIELD=name if is_grouped else None, **table(name, labels))
    assert ("timeseries" in log) == is_pointed


def test_surveys_at_new_places_on_each_date_are_no_network(draw, out):
    layer = write_layer(out / "p.gpkg", POINTS, z=LOG_ZINC, date=np.resize(DATES, 155).tolist())
    log = Log()
    draw(log=log, INPUT=layer, PIXEL_SIZE=500, GROUP_FIELD="date")
    assert "timeseries" not in log


def test_too_many_groups_are_refused_with_the_pointer(draw, table):
    with pytest.raises(Refused, match="timeseries"):
        draw(GROUP_FIELD="day", **table("day", range(1001), STATIONS[:4]))


@pytest.mark.parametrize(
    ("fields", "is_pointed"),
    [
        (DATES[:4], True),
        (["2001", "2002", "2003", "2004"], True),
        (["Cd", "Cu", "Pb", "Zn"], False),
    ],
)
def test_a_column_for_each_time_is_pointed_there(draw, out, fields, is_pointed):
    layer = write_layer(out / "wide.gpkg", STATIONS, **dict.fromkeys(fields, LOG_ZINC[::10]))
    log = Log()
    draw(log=log, INPUT=layer, PIXEL_SIZE=500, FIELD=fields[0], MORE_FIELDS=fields[1:])
    assert ("timeseries" in log) == is_pointed
