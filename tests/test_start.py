"""What the plugin imports when QGIS starts, and what happens if a later import fails."""

import json
import subprocess
import sys

import pytest
from reference import ROOT

from tools.qgis_profile import Profile

MEUSE = ROOT / "processing_provider/samples/meuse.csv"
SESSION = """
import json, sys
from pathlib import Path
from tools.qgis_session import loaded_plugin

# Newer QGIS imports numpy and its widgets itself.
folder, seen, before = Path(sys.argv[1]), {}, set(sys.modules)
with loaded_plugin(folder):
    seen["start"] = list(set(sys.modules) - before)
    sys.path.append("tests")
    from qgis_support import run

    raster = "processing_provider/samples/magnetic_pole.tif"
    run("upwardcontinuation", INPUT=raster, HEIGHT=9, OUTPUT=folder / "a.tif")
    seen["run"] = list(set(sys.modules) - before)
(folder / "seen.json").write_text(json.dumps(seen))
"""
BREAKER = """
import importlib.machinery, sys

class Broken:
    def find_spec(self, name, *_):
        return importlib.machinery.ModuleSpec(name, self) if name == {module!r} else None

    def create_module(self, spec):
        return None

    def exec_module(self, module):
        exec({statement!r}, vars(module))

sys.meta_path.insert(0, Broken())
"""


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("start")
    subprocess.run([sys.executable, "-c", SESSION, folder], cwd=ROOT, check=True)
    return json.loads((folder / "seen.json").read_text())


def broken_profile(home, module, statement):
    profile = Profile.with_plugin(home)
    (home / "sitecustomize.py").write_text(BREAKER.format(module=module, statement=statement))
    profile.environment["PYTHONPATH"] = str(home)
    return profile


def test_loading_the_provider_imports_neither_scipy_nor_matplotlib(imported):
    assert {"scipy", "matplotlib", "numpy"} & set(imported["start"]) == set()


def test_a_run_imports_no_widget(imported):
    assert {"qgis.gui", "matplotlib.backends.backend_qtagg"} & set(imported["run"]) == set()


def test_loading_the_provider_imports_of_the_science_only_its_settings_and_families(imported):
    science = {
        name.removeprefix("geostat.geostat_qgis.")
        for name in imported["start"]
        if ".geostat_qgis." in name
    }
    modules = {
        name.rpartition(".")[2] for name in science if not (ROOT / "geostat_qgis" / name).is_dir()
    }
    assert modules == {"errors", "families", "settings"}


def test_a_run_imports_only_its_own_family_and_nothing_of_the_desktop(imported):
    added = set(imported["run"]) - set(imported["start"])
    folders = {name.split(".")[2] for name in added if name.startswith("geostat.")}
    assert "magnetics" in folders
    others = {
        "kriging",
        "variogram",
        "boreholes",
        "simulation",
        "patterns",
        "groundwater",
        "desktop",
    }
    assert folders & others == set()


@pytest.mark.parametrize(
    ("module", "statement"),
    [
        ("scipy", "raise ValueError('numpy.dtype size changed')"),
        ("scipy.optimize", "raise ImportError('Library not loaded: libgcc_s.1.1.dylib')"),
    ],
    ids=["at once", "in the middle of the fit"],
)
def test_a_scipy_that_fails_on_import_gives_the_remedy_for_each_system(tmp_path, module, statement):
    profile = broken_profile(tmp_path, module, statement)
    assert "geostat:kriging" in profile.call("list")
    remedy = r"needs scipy, which cannot be loaded.*Windows.*Linux.*macOS"
    with pytest.raises(RuntimeError, match=remedy) as refusal:
        profile.run("geostat:kriging", INPUT=MEUSE, FIELD="om", OUTPUT=tmp_path / "om.tif")
    assert "Traceback" not in str(refusal.value)
    assert statement.split("'")[1] in str(refusal.value)


def test_a_matplotlib_that_fails_on_import_costs_only_the_plots(tmp_path):
    statement = "raise ImportError('numpy.core.multiarray failed to import')"
    profile = broken_profile(tmp_path, "matplotlib", statement)
    profile.run("geostat:variogram", INPUT=MEUSE, FIELD="om", REPORT=tmp_path / "om.html")
    assert "A plot is missing here" in (tmp_path / "om.html").read_text("utf-8")
