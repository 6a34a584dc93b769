"""Each way of getting the plugin, in a process of its own."""

import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest
from reference import ROOT

from tools.package import build
from tools.qgis_profile import Profile

MEUSE = ROOT / "processing_provider/samples/meuse.csv"


@pytest.fixture
def checkout(tmp_path):
    ignored = shutil.ignore_patterns(".*", "build", "dist", "__pycache__", "*.egg-info")
    return shutil.copytree(ROOT, tmp_path / "checkout", ignore=ignored)


def test_the_zip_and_the_python_package_have_one_version(tmp_path):
    archive = build(tmp_path)
    version = archive.stem.removeprefix("geostat-")
    assert f'version = "{version}"' in (ROOT / "pyproject.toml").read_text("utf-8")
    packed = set(zipfile.ZipFile(archive).namelist())
    assert {"geostat/LICENSE", "geostat/processing_provider/icons/geostat.svg"} < packed


def test_the_zip_is_small_and_the_same_from_any_copy_of_the_sources(checkout, tmp_path):
    subprocess.run(["make", "package", f"PACKAGER={sys.executable}"], cwd=checkout, check=True)
    [copy] = (checkout / "dist").iterdir()
    assert copy.read_bytes() == build(tmp_path).read_bytes()
    assert copy.stat().st_size < 5_000_000


def test_packaging_without_the_markdown_library_says_what_to_install(checkout):
    command = [sys.executable, "-S", "-m", "tools.package"]
    done = subprocess.run(command, cwd=checkout, capture_output=True, text=True, check=False)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "pip install -r tools/package-requirements.txt" in done.stderr


def test_the_plugin_imports_no_markdown_library(tmp_path):
    with zipfile.ZipFile(build(tmp_path)) as archive:
        modules = [name for name in archive.namelist() if name.endswith(".py")]
        users = [name for name in modules if re.search(b"markdown_it|mdit_", archive.read(name))]
        assert users == []


def test_a_checkout_runs_under_any_name(checkout, tmp_path):
    profile = Profile(tmp_path)
    checkout.rename(profile.plugins / "geostat-main")
    profile.call("plugins", "enable", "geostat-main")
    given = {"INPUT": MEUSE, "FIELD": "om", "OUTPUT": tmp_path / "om.tif"}
    assert profile.run("geostat:kriging", **given)["POINTS_USED"] == 153
    with pytest.raises(RuntimeError, match=r"\(RANGE\) is -5. Give a number") as refusal:
        profile.run("geostat:kriging", **given, RANGE=-5)
    assert "Traceback" not in str(refusal.value)


def test_without_scipy_the_plugin_says_what_to_install(tmp_path):
    profile = Profile.with_plugin(tmp_path)
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['scipy'] = None\n")
    profile.environment["PYTHONPATH"] = str(tmp_path)
    assert "geostat:kriging" in profile.call("list")
    with pytest.raises(RuntimeError, match="Install python3-scipy"):
        profile.run("geostat:sampledata", OUTPUT=tmp_path / "samples")


def test_a_missing_charset_normalizer_gets_the_name_of_its_package(tmp_path):
    program = (
        "from geostat.processing_provider.failures import explained\n"
        "sys.modules['charset_normalizer'] = None\n"
        "explained(__import__)('charset_normalizer')"
    )
    (tmp_path / "geostat").symlink_to(ROOT)
    command = [sys.executable, "-c", f"import sys\n{program}"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert "QgsProcessingException: Geostat needs charset_normalizer" in done.stderr
    assert "Install python3-charset-normalizer: on Windows" in done.stderr


def test_make_install_fills_the_users_profile(checkout, tmp_path):
    profile = Profile(tmp_path)
    (profile.plugins / "geostat/outdated").mkdir(parents=True)
    command = ["make", "install", f"PACKAGER={sys.executable}"]
    subprocess.run(command, cwd=checkout, env=profile.environment, check=True)
    assert (profile.plugins / "geostat/docs/kriging.html").exists()
    assert (profile.plugins / "geostat/metadata.txt").exists()
    assert not (profile.plugins / "geostat/outdated").exists()


def test_pip_installs_the_science_which_runs_the_manuals_example(checkout, tmp_path):
    site = tmp_path / "site"
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--target", site]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, checkout], check=True)
    assert [path.name for path in site.iterdir() if path.suffix != ".dist-info"] == ["geostat_qgis"]
    page = (ROOT / "docs/python.md").read_text("utf-8")
    example = page.partition("```python\n")[2].partition("```")[0]
    environment = {**os.environ, "PYTHONPATH": str(site)}
    command = [sys.executable, "-c", example]
    printed = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert "nugget" in printed
