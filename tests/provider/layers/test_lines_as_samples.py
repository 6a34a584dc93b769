"""Contours and other lines with a height serve as samples, however densely they are drawn."""

import numpy as np
import pytest
from osgeo import gdal
from qgis_support import Log, Raster, Refused, project, read_layer, run, write_layer

CENTRE = np.array([180_000, 331_000])
RADII = np.arange(50, 501, 50)


def height(points):
    """A cone, whose contours are circles 5 m apart."""
    return 100 - np.hypot(*(points - CENTRE).T) / 10


def circle(radius, count=400):
    angles = np.linspace(0, 2 * np.pi, count)
    return CENTRE + radius * np.column_stack([np.cos(angles), np.sin(angles)])


def line(vertices):
    return f"LINESTRING ({', '.join(' '.join(map(str, vertex)) for vertex in vertices)})"


def raised(vertices):
    return line(np.column_stack([vertices, height(vertices).round(3)]))


@pytest.fixture
def contours(tmp_path):
    shapes = [line(circle(radius)) for radius in RADII]
    return write_layer(tmp_path / "contours.gpkg", shapes, elev=100 - RADII / 10)


@pytest.fixture
def krige(out):
    def results(source, **more):
        return run("kriging", INPUT=source, PIXEL_SIZE=20, OUTPUT=out / "map.tif", **more)

    return results


def worst_error(results):
    """Between the contours, where a terrace would be off by over 1 m."""
    raster = Raster.read(results["OUTPUT"])
    truth = height(raster.centres)
    return np.abs(raster.cells.ravel() - truth)[(truth > 50) & (truth < 90)].max()


def test_contours_give_the_slope_between_them(contours, krige):
    assert worst_error(krige(contours, FIELD="elev")) < 0.2


def test_the_validation_is_said_to_flatter(contours, krige, out):
    log = Log()
    krige(contours, FIELD="elev", REPORT=out / "report.html", log=log)
    assert any("10 line(s) with 4,000 vertices" in warning for warning in log.warnings)
    assert "cross-validation flatters" in (out / "report.html").read_text(encoding="utf-8")


def test_contours_cut_into_segments_are_thinned_alike(contours, krige, tmp_path):
    rings = [circle(radius, 200) for radius in RADII]
    shapes = [raised(ring[start : start + 2]) for ring in rings for start in range(199)]
    count = krige(write_layer(tmp_path / "pieces.gpkg", shapes))["POINTS_USED"]
    assert count == pytest.approx(krige(contours, FIELD="elev")["POINTS_USED"], rel=0.1)


def test_contours_in_degrees_are_thinned_alike(contours, krige, tmp_path):
    shapes = [line(project(circle(radius), 4326)) for radius in RADII]
    degrees = write_layer(tmp_path / "degrees.gpkg", shapes, 4326, elev=100 - RADII / 10)
    counts = [krige(source, FIELD="elev")["POINTS_USED"] for source in (degrees, contours)]
    assert counts[0] == pytest.approx(counts[1], rel=0.05)


def test_a_drawing_gives_its_contours_and_spot_heights_without_its_frame(krige, tmp_path):
    shapes = [line(circle(600, 5)), *(raised(circle(radius)) for radius in RADII)]
    shapes.append(f"POINT ({CENTRE[0]} {CENTRE[1]} 100)")
    layers = ["FRAME", *["CONTOURS"] * len(RADII), "SPOTS"]
    rows = [f'"{shape}",{layer}' for shape, layer in zip(shapes, layers)]
    (tmp_path / "plan.csv").write_text("\n".join(["WKT,Layer", *rows]))
    gdal.VectorTranslate(
        str(tmp_path / "plan.dxf"), str(tmp_path / "plan.csv"), options="-select Layer"
    )

    log = Log()
    results = krige(tmp_path / "plan.dxf", log=log)
    assert worst_error(results) < 0.2
    assert (
        "'CONTOURS', 'SPOTS' are read. Left out, for having only zeros as heights: 'FRAME'" in log
    )


def test_a_line_whose_height_changes_keeps_its_vertices(krige, tmp_path, out):
    tracks = [CENTRE + [(x, y) for x in range(0, 200, 10)] for y in range(0, 500, 100)]
    source = write_layer(tmp_path / "tracks.gpkg", list(map(raised, tracks)))
    observed = read_layer(krige(source, OUTPUT_CV=out / "cv.gpkg")["OUTPUT_CV"])["observed"]
    assert observed == pytest.approx(height(np.vstack(tracks)), abs=0.001)


def test_a_line_without_a_value_is_left_out(krige, tmp_path):
    shapes = [line(circle(radius)) for radius in (75, *RADII)]
    source = write_layer(tmp_path / "a.gpkg", shapes, elev=[None, *(100 - RADII / 10)])
    log = Log()
    krige(source, FIELD="elev", log=log)
    assert "left out 1 polygon(s), or line(s) without a value" in log


def test_lines_that_all_lie_at_zero_have_no_heights(krige, tmp_path):
    shapes = [line(np.pad(circle(radius), [(0, 0), (0, 1)])) for radius in RADII]
    with pytest.raises(Refused, match="None of its lines has a value"):
        krige(write_layer(tmp_path / "flat.gpkg", shapes))


def test_lines_are_no_targets(contours, estimates):
    with pytest.raises(Refused, match="LineString features, not points"):
        estimates(TARGETS=contours)
