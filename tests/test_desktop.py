"""The real desktop, under Xvfb: the ZIP's installation, the dialogs, and what arrives in the project."""

import json
import re
import socket
import subprocess

import pytest
from reference import ROOT

from tools.package import build
from tools.qgis_profile import Profile

# QGIS asks its servers for news. Through a proxy that refuses, nothing leaves this machine.
SETTINGS = "[proxy]\nproxyEnabled=true\nproxyType=HttpProxy\nproxyHost=127.0.0.1\nproxyPort={}\n"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("desktop")


@pytest.fixture(scope="module")
def seen(home):
    profile = Profile(home)
    build(home)
    profile.environment["QT_QPA_PLATFORM"] = "xcb"
    options = ["--nologo", "--noversioncheck", "--globalsettingsfile", home / "settings.ini"]
    command = ["xvfb-run", "--auto-servernum", "qgis", *options, "--code", ROOT / "tests/desktop_session.py"]
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        (home / "settings.ini").write_text(SETTINGS.format(closed.getsockname()[1]))
        subprocess.run(command, env=profile.environment, capture_output=True, timeout=400, check=True)
    found = json.loads((home / "seen.json").read_text())
    assert "error" not in found, found["error"]
    return found


def test_the_zip_installs_and_every_dialog_opens(seen):
    listed, has_setting = seen["installed"]
    assert (len(listed), has_setting) == (20 + 8, True)
    assert seen["dialogs"] == listed


def test_a_selection_in_a_memory_layer_runs_in_the_background(seen):
    assert seen["run"]["tasks"] >= 1
    assert re.search(r"POINTS_USED'?: 100\b", seen["run"]["log"])


def test_temporary_outputs_arrive_named_styled_and_in_order(seen):
    assert list(seen["run"]["layers"].items()) == [
        ("Cross-validation", "singleSymbol"),
        ("Estimate of zinc", "singlebandpseudocolor"),
        ("Standard deviation of zinc", "singlebandpseudocolor"),
        ("scratch", "singleSymbol"),
    ]


def test_a_cancel_leaves_nothing(seen, home):
    assert "Cancelled. No output was written." in seen["cancel"]["log"]
    assert list(seen["cancel"]["layers"]) == ["scratch"]
    assert not [*home.glob("z.*"), *home.glob(".geostat-*")]


def test_after_reloading_a_model_runs_from_the_toolbox(seen):
    assert (seen["unloaded"], seen["reloaded"]) == ([[], False], seen["installed"])
    assert sorted(seen["model"]["layers"].values()) == ["singleSymbol", "singleSymbol", "singlebandpseudocolor"]


def test_unloading_leaves_no_module_that_an_upgrade_would_miss(seen):
    assert seen["left loaded"] == []
