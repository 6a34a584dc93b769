import math

import pytest
from reference import ROOT

from geostat_qgis import InputError, Structure, Variogram, VariogramFile

VERSION_1 = (ROOT / "tests/data/variogram_version_1.json").read_text()
STRUCTURES = [
    Structure("matern", 0.4, 1500, 600, 40, 2.5),
    Structure("spherical", 0.2, math.inf, 700, 40),
]
STORED = VariogramFile(Variogram(0.05, STRUCTURES), "log", 1.0, "zinc")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "modèle.json"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_opens_whole(path, encoding):
    path.write_text(VERSION_1.replace("matern", "Matérn"), encoding)
    assert VariogramFile.read(path) == STORED


def test_what_is_written_is_read(path):
    STORED.write(path)
    assert VariogramFile.read(path) == STORED


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"version": 1', '"version": 2', "Update the plugin"),
        ('"version": 1', '"version": 0.5', "does not exist"),
        ("geostat-variogram", "other", "lacks the entry"),
        ("0.05,", "0,05,", "damaged at line 7"),
        ("0.05", '"0.05"', "'nugget' is '0.05'"),
        ("0.05", "NaN", "finite"),
        ("0.05", "true", "'nugget' is True"),
        ("0.05", "-1", "nugget is -1"),
        ('"nugget"', '"nuget"', "'nuget' is unknown"),
        ('"field": "zinc"', '"nugget": 1', "twice"),
        ('"matern"', '"cubic"', "'cubic' is unknown"),
        ('"minor_range": 700, ', "", "Give its minor range"),
        ('"range": 1500, ', "", "lacks the entry 'range'"),
    ],
)
def test_a_faulty_file_is_named_with_its_fault(path, old, new, words):
    path.write_text(VERSION_1.replace(old, new))
    with pytest.raises(InputError, match=rf"modèle\.json.*{words}"):
        VariogramFile.read(path)
