"""The real QGIS desktop on a virtual screen, running a script. The tests, a benchmark and the screenshot use it."""

from __future__ import annotations

import json
import socket
import subprocess
from pathlib import Path
from typing import Any

from .package import ROOT, build
from .qgis_profile import Profile

# QGIS asks its servers for news. Through a proxy that refuses, nothing leaves this machine.
SETTINGS = "[proxy]\nproxyEnabled=true\nproxyType=HttpProxy\nproxyHost=127.0.0.1\nproxyPort={}\n"
START = "import sys\nsys.path.append({root!r})\nfrom tools import desktop_user\ndesktop_user.start({script!r})\n"
SCREEN = "1366x768x24"


def run_in_desktop(home: Path, script: Path) -> dict[str, Any]:
    """Install the ZIP, run the script's `session(seen)`, and return what it has put into `seen`."""
    profile = Profile(home)
    start = home / "start.py"
    build(home)
    start.write_text(START.format(root=str(ROOT), script=str(script)))
    # QGIS takes any file in the folder for temporary ones to be temporary, and then names its layer differently.
    (home / "tmp").mkdir()
    profile.environment |= {
        "QT_QPA_PLATFORM": "xcb",
        "PYTHONDONTWRITEBYTECODE": "1",
        "TMPDIR": str(home / "tmp"),
    }
    options = [
        "--nologo",
        "--noversioncheck",
        "--globalsettingsfile",
        str(home / "settings.ini"),
        "--code",
        str(start),
    ]
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        (home / "settings.ini").write_text(SETTINGS.format(closed.getsockname()[1]))
        command = [
            "xvfb-run",
            "--auto-servernum",
            "--server-args",
            f"-screen 0 {SCREEN}",
            "qgis",
            *options,
        ]
        done = subprocess.run(
            command, env=profile.environment, capture_output=True, text=True, check=False
        )
    seen = (
        json.loads((home / "seen.json").read_text())
        if (home / "seen.json").exists()
        else {"error": done.stdout + done.stderr}
    )
    if "error" in seen:
        raise RuntimeError(seen["error"])
    return dict(seen)
