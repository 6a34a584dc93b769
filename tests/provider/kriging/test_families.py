"""A family of variograms is one record, and no other code knows it by name."""

import ast
import importlib
import json
from dataclasses import replace

import numpy as np
import pytest
from qgis_support import algorithm, run
from reference import LOG_ZINC, POINTS, ROOT, TARGETS
from scipy.spatial.distance import cdist

from geostat_qgis import VariogramFile, fit_variogram
from geostat_qgis.variogram.families import FAMILIES, model_names

HOME = "geostat_qgis/variogram/families.py"
# The shapes of groundwater's bumps and the vertical trend only share their names with families.
NAMESAKES = {
    "geostat_qgis/boreholes/settings.py": {"linear"},
    "geostat_qgis/boreholes/volume_kriging.py": {"linear"},
    "geostat_qgis/groundwater/inversion/metropolis.py": {"Gaussian", "exponential"},
    "geostat_qgis/groundwater/settings.py": {"Gaussian", "exponential"},
}


def cauchy(distance, smoothness):
    return 1 / (1 + 19 * distance)


@pytest.fixture
def made_up(monkeypatch):
    """Adds the record, to the plugin's copy of the science and to the tests' own."""
    for package in ("geostat.geostat_qgis", "geostat_qgis"):
        families = importlib.import_module(f"{package}.variogram.families")
        record = families.Family(name="cauchy", label="Cauchy", number=7, correlation=cauchy)
        monkeypatch.setitem(families.FAMILIES, record.name, record)


def test_the_numbers_are_fixed_and_distinct():
    assert model_names()[:7] == [
        "automatic",
        "spherical",
        "exponential",
        "gaussian",
        "matern",
        "linear",
        "pure nugget",
    ]
    assert len(model_names()) == len(FAMILIES) + 2


@pytest.mark.usefixtures("made_up")
@pytest.mark.parametrize("name", ["variogram", "kriging", "gaussiansimulation"])
def test_a_new_family_is_offered_after_the_pure_nugget(name):
    fresh = algorithm(name).create()
    model = fresh.parameterDefinition("MODEL")
    assert model.options()[5:] == ["Linear", "Pure nugget", "Cauchy"]
    assert "exponential and Cauchy suit rough fields" in model.help()


@pytest.mark.usefixtures("made_up")
def test_a_new_family_is_fitted_saved_read_and_kriged_with(meuse, estimates, out):
    path = out / "model.json"
    fitted = run("variogram", INPUT=meuse, FIELD="z", MODEL=7, ANISOTROPY=1, OUTPUT=path)
    model = VariogramFile.read(path).variogram
    [structure] = model.structures
    assert json.loads(path.read_text("utf-8"))["structures"][0]["model"] == "cauchy"
    assert (structure.family, structure.range) == ("cauchy", fitted["RANGE"])
    assert "Cauchy with partial sill" in str(model)
    assert model.semivariance(200) == pytest.approx(0.25, abs=0.08)

    def covariances(places):
        distance = cdist(POINTS, places)
        structured = structure.partial_sill / (1 + 19 * distance / structure.range)
        return structured + model.nugget * (distance == 0)

    ones = np.ones((len(POINTS), 1))
    bordered = np.block([[covariances(POINTS), ones], [ones.T, 0]])
    right = np.vstack([covariances(TARGETS), np.ones(len(TARGETS))])
    weights = np.linalg.solve(bordered, right)[:-1]
    np.testing.assert_allclose(estimates(VARIOGRAM=path), LOG_ZINC @ weights, rtol=1e-7)

    nugget_only = run("variogram", INPUT=meuse, FIELD="z", MODEL=6, OUTPUT=path)
    assert nugget_only["PARTIAL_SILL"] == 0


@pytest.mark.usefixtures("made_up")
def test_the_automatic_fit_tries_a_new_family(monkeypatch):
    calls = []

    def watched(distance, smoothness):
        calls.append(smoothness)
        return cauchy(distance, smoothness)

    monkeypatch.setitem(FAMILIES, "cauchy", replace(FAMILIES["cauchy"], correlation=watched))
    fit_variogram(POINTS[:25], LOG_ZINC[:25])
    assert calls


def test_no_other_source_holds_the_name_of_a_family():
    names = {
        spelling
        for family in FAMILIES.values()
        for spelling in (family.name, family.label, family.title)
    }
    offences = {}
    for folder in ("geostat_qgis", "processing_provider"):
        for file in (ROOT / folder).rglob("*.py"):
            path = file.relative_to(ROOT).as_posix()
            nodes = ast.walk(ast.parse(file.read_text("utf-8")))
            held = names & {node.value for node in nodes if isinstance(node, ast.Constant)}
            held -= NAMESAKES.get(path, set())
            if held:
                offences[path] = held
    assert set(offences) == {HOME}


def test_no_other_source_imports_the_record_of_a_family():
    records = {name.upper() for name in FAMILIES}
    imports = [
        (file.name, alias.name)
        for folder in ("geostat_qgis", "processing_provider")
        for file in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and (node.module or "").endswith("families")
        for alias in node.names
        if alias.name in records
    ]
    assert imports == []
