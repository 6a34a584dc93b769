"""The manual's commands run as they are printed, and its links lead somewhere."""

import re
import subprocess
import sys

import pytest
from reference import ROOT

from tools.qgis_profile import Profile, qgis_process

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def script_of(page):
    """test_cluster.py runs the Dask commands."""
    return "".join(each for each in blocks(page, "sh") if "qgis_process" in each)


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    return Profile.with_plugin(tmp_path_factory.mktemp("home"))


@pytest.fixture(scope="module")
def samples(profile, tmp_path_factory):
    return profile.run("geostat:sampledata", OUTPUT=tmp_path_factory.mktemp("samples"))["OUTPUT"]


@pytest.mark.parametrize(
    "page", [each for each in PAGES if script_of(each)], ids=lambda page: page.stem
)
def test_the_commands_of_a_page(profile, samples, tmp_path, page):
    script = script_of(page)
    if "geostat:sampledata" not in script:
        (tmp_path / "samples").symlink_to(samples)
    if "plugins enable" in script:
        profile.call("plugins", "disable", "geostat")
    whole = f'qgis_process() {{ {qgis_process()} "$@"; }}\n{script}'
    done = subprocess.run(
        ["sh", "-ec", whole],
        cwd=tmp_path,
        env=profile.environment,
        capture_output=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr.decode()
    outputs = re.findall(r"(?:OUTPUT\w*|REPORT|\w+:\w+)=([\w.]+)", script)
    assert outputs
    assert [name for name in outputs if not (tmp_path / name).exists()] == []


@pytest.mark.parametrize(
    "code", blocks(ROOT / "docs/python.md", "python"), ids=["kriging", "automatic", "history"]
)
def test_the_python_examples(code):
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_and_tools_exist(page):
    text = page.read_text("utf-8")
    makefile = (ROOT / "Makefile").read_text("utf-8")
    for path, anchor in re.findall(r'(?:\]\(|src=")(?!http)([\w./-]*)#?([\w-]*)[)"]', text):
        target = page.parent / path if path else page
        assert target.exists()
        headings = (
            re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE) if anchor else [""]
        )
        assert anchor in [
            re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
        ]
    for target in re.findall(r"(?:`|^)make ([\w-]+)", text, re.MULTILINE):
        assert f"\n{target}:" in makefile
    for module in re.findall(r"python3 -m ([\w.]+)", text):
        assert (ROOT / f"{module.replace('.', '/')}.py").exists()
