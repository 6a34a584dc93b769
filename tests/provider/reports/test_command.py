"""The command with which a report ends repeats its run."""

import shlex
import subprocess
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsReferencedRectangle,
    QgsVectorLayer,
)
from qgis_support import GIVEN_MODEL, Raster, algorithm, command_in, new_context, run, write_layer
from reference import LOG_ZINC, POINTS

from tools.qgis_profile import Profile, qgis_process


def module(name):
    return import_module(f"geostat.processing_provider.{name}")


def command_for(**parameters):
    """Of a kriging run that has not begun."""
    parameters = {"OUTPUT": "TEMPORARY_OUTPUT", **parameters}
    arguments = module("arguments").Arguments(algorithm("kriging"), parameters, new_context())
    begun = module("run").Run(arguments, QgsProcessingFeedback(), {"fit": 1})
    return module("reports.command").Command(begun)


def settings_of(command):
    return dict(word.split("=", 1) for word in command.words[4:])


def in_project(*source):
    return QgsProject.instance().addMapLayer(QgsVectorLayer(*source))


def test_a_shell_repeats_a_run_with_odd_names_and_a_drawn_seed(out, tmp_path):
    field = 'Zn\'s "$HOME" `id` & <b>'
    file = write_layer(out / "it's $(a) b.gpkg", POINTS, **{field: LOG_ZINC})
    layer = in_project(f"{file}|subset=fid > 20", "samples")
    box = QgsRectangle(179000.1, 330000, 180000, 331000)
    extent = QgsReferencedRectangle(box, layer.crs())
    given = {
        "INPUT": layer.id(),
        "FIELD": field,
        "EXTENT": extent,
        "PIXEL_SIZE": 100,
        **GIVEN_MODEL,
    }
    outputs = {"OUTPUT": out / "first.tif", "REPORT": out / "r.html"}
    run("gaussiansimulation", **given, REALIZATIONS=1, **outputs)

    command = command_in(out / "r.html").replace("qgis_process", qgis_process(), 1)
    environment = Profile.with_plugin(tmp_path).environment
    subprocess.run(["/bin/sh", "-c", command], cwd=out, env=environment, check=True)
    first = Raster.read(out / "first.tif")
    again = Raster.read(out / "output.tif")
    np.testing.assert_array_equal(again.cells, first.cells)
    np.testing.assert_array_equal(again.centres, first.centres)
    assert command_in(out / "report.html") == command_in(out / "r.html")


def test_defaults_are_left_out_and_lists_repeat_their_name(meuse, samples):
    drift = QgsRasterLayer(str(samples / "meuse_soil.tif"))
    other = str(samples / "meuse_river_distance.tif")
    command = command_for(
        INPUT=meuse, METHOD=0, BLOCK=True, FILTER_NUGGET=False, THRESHOLD=0.0, DRIFT=[drift, other]
    )
    assert sorted(command.words[4:]) == sorted(
        [
            f"INPUT={meuse}",
            f"DRIFT={drift.source()}",
            f"DRIFT={other}",
            "THRESHOLD=0",
            "BLOCK=true",
            "OUTPUT=output.tif",
        ]
    )
    assert command.caveats == []


def test_a_relative_path_is_given_in_full(meuse, monkeypatch):
    monkeypatch.chdir(Path(meuse).parent)
    assert settings_of(command_for(INPUT="meuse.gpkg"))["INPUT"] == meuse


def test_a_layer_of_text_and_a_crs_without_a_code_are_found_again(samples, out):
    address = f"{(samples / 'meuse.csv').as_uri()}?xField=x&yField=y&crs=EPSG:28992"
    crs = QgsCoordinateReferenceSystem("PROJ:+proj=tmerc +lon_0=5.5 +ellps=GRS80")
    layer = in_project(address, "table", "delimitedtext")
    given = {"INPUT": layer.id(), "FIELD": "zinc", "CRS": crs, "PIXEL_SIZE": 200, **GIVEN_MODEL}
    extent = QgsReferencedRectangle(QgsRectangle(16000, 5647000, 18000, 5650000), crs)
    run("kriging", **given | {"EXTENT": extent, "OUTPUT": out / "first.tif"})

    settings = settings_of(command_for(**given, EXTENT=extent))
    QgsProject.instance().clear()
    run("kriging", **settings | {"OUTPUT": out / "again.tif"})
    again = Raster.read(out / "again.tif")
    np.testing.assert_allclose(again.cells, Raster.read(out / "first.tif").cells)


def test_it_says_what_a_file_does_not_hold(meuse):
    saved = in_project(meuse, "saved")
    saved.setCrs(QgsCoordinateReferenceSystem("EPSG:32631"))
    scratch = saved.materialize(QgsFeatureRequest())
    selected = QgsProcessingFeatureSourceDefinition(saved.id(), True)
    of_input, of_targets = command_for(INPUT=selected, TARGETS=scratch).caveats
    assert "(INPUT) was read with a selection and the CRS EPSG:32631" in of_input
    assert "(TARGETS) was temporary" in of_targets


def test_a_password_is_left_out_and_the_quotes_stay_whole():
    command = command_for(INPUT="PG:dbname=a password='s3 cret'", FIELD="z")
    text = command.text(for_windows=False)
    assert shlex.split(text.replace("\\\n", ""))[4:6] == [
        "INPUT=PG:dbname=a password=***",
        "FIELD=z",
    ]
    assert "cret" not in text + command.caveats[0]


@pytest.mark.parametrize(
    ("field", "quoted"),
    [
        ("zinc", "FIELD=zinc"),
        ("a|b&c", '"FIELD=a|b&c"'),
        ('5" & more\\', '"FIELD=5"" & more\\\\"'),
        ("%PATH%", '"FIELD="^%"PATH"^%""'),
    ],
)
def test_windows_gets_its_own_quotes(meuse, field, quoted):
    assert f" {quoted} " in command_for(INPUT=meuse, FIELD=field).text(for_windows=True)
