"""A text table whose column WKT holds its geometries."""

import struct

import pytest
from qgis_support import read_layer, run

POINT = "POINT (500074 4000009)"


def imported_shapes(folder, cells, name="WKT"):
    path = folder / "sites.csv"
    path.write_text(f"{name},value\n" + "".join(f'"{cell}",1\n' for cell in cells))
    results = run("importtable", INPUT=path, INPUT_CRS="EPSG:32632", OUTPUT=folder / "sites.gpkg")
    return read_layer(results["OUTPUT"])["wkt"]


@pytest.mark.parametrize(
    "wkb",
    [
        struct.pack("<BIdd", 1, 1, 500074, 4000009),
        struct.pack("<BIIdd", 1, 0x20000001, 32632, 500074, 4000009),
        struct.pack(">BIIdd", 0, 0x20000001, 32632, 500074, 4000009),
    ],
    ids=["plain", "with an SRID", "big-endian"],
)
def test_hexadecimal_geometries_are_read(tmp_path, wkb):
    assert imported_shapes(tmp_path, [wkb.hex().upper()]) == [POINT]


def test_a_geometry_that_is_cut_off_gives_no_position(tmp_path):
    shapes = imported_shapes(tmp_path, [POINT, "POINT (500074 400"])
    assert shapes == [POINT, "POINT EMPTY"]


def test_gdal_s_other_name_for_the_column_is_known(tmp_path):
    assert imported_shapes(tmp_path, [POINT], name="_WKTgeom") == [POINT]
