"""The real QGIS desktop on a virtual screen, running a script.

The tests, a benchmark and the screenshot use it.
"""

from __future__ import annotations

import json
import socket
import subprocess
from pathlib import Path
from typing import Any

from .package import ROOT, build
from .qgis_profile import Profile

# QGIS asks its servers for news. Through a proxy that refuses, nothing leaves this machine.
SETTINGS = """\
[proxy]
proxyEnabled=true
proxyType=HttpProxy
proxyHost=127.0.0.1
proxyPort={port}
"""
START = """\
import sys
sys.path.append({root!r})
from tools import desktop_user
desktop_user.start({script!r})
"""
SCREEN = "1366x768x24"


def run_in_desktop(home: Path, script: Path) -> dict[str, Any]:
    """Install the ZIP, run the script's `session(seen)`, and return what it has put into `seen`."""
    profile = Profile(home)
    build(home)
    start = home / "start.py"
    start.write_text(START.format(root=str(ROOT), script=str(script)))

    # QGIS takes any file in the folder for temporary ones to be temporary, and then names its layer
    # differently.
    (home / "tmp").mkdir()
    profile.environment |= {
        "QT_QPA_PLATFORM": "xcb",
        "PYTHONDONTWRITEBYTECODE": "1",
        "TMPDIR": str(home / "tmp"),
    }

    settings = home / "settings.ini"
    command = ["xvfb-run", "--auto-servernum", "--server-args", f"-screen 0 {SCREEN}"]
    command += ["qgis", "--nologo", "--noversioncheck"]
    command += ["--globalsettingsfile", str(settings), "--code", str(start)]
    # A port that is bound but not listened on refuses every connection.
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        _, port = refusing.getsockname()
        settings.write_text(SETTINGS.format(port=port))
        process = subprocess.run(
            command, env=profile.environment, capture_output=True, text=True, check=False
        )

    record = home / "seen.json"
    if not record.exists():
        raise RuntimeError(process.stdout + process.stderr)
    seen = json.loads(record.read_text())
    if "error" in seen:
        raise RuntimeError(seen["error"])
    return dict(seen)
