"""A throwaway QGIS profile on Linux, driven through qgis_process.

The demo, the tests and the benchmarks use it.
"""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import zipfile
from pathlib import Path
from typing import Any

from .package import PLUGIN, build


def qgis_process() -> str | None:
    """Return the path of the program, or None if it is not installed."""
    # Debian 12's wrapper script passes a flag that QGIS 3.22 rejects.
    unwrapped = shutil.which("qgis_process.bin")
    if unwrapped:
        return unwrapped
    return shutil.which("qgis_process")


class Profile:
    """A home folder for QGIS, and the `environment` in which a process uses it."""

    def __init__(self, home: Path) -> None:
        self.plugins = home / ".local/share/QGIS/QGIS3/profiles/default/python/plugins"
        self.plugins.mkdir(parents=True, exist_ok=True)
        inherited = {
            name: setting
            for name, setting in os.environ.items()
            if not name.startswith(("XDG_", "PYTHON", "QGIS_"))
        }
        self.environment = {
            **inherited,
            # QGIS takes its libraries from the first Python on the path, which must be the
            # system's.
            "PATH": "/usr/bin:/bin",
            "HOME": str(home),
            "XDG_RUNTIME_DIR": str(home),
            "LC_ALL": "C.UTF-8",
            "QT_QPA_PLATFORM": "offscreen",
        }

    @classmethod
    def with_plugin(cls, home: Path, archive: Path | None = None) -> Profile:
        """Return a profile with the plugin installed from its ZIP."""
        profile = cls(home)
        if archive is None:
            archive = build(home)
        with zipfile.ZipFile(archive) as files:
            files.extractall(profile.plugins)
        profile.call("plugins", "enable", PLUGIN)
        return profile

    def call(self, *arguments: str) -> str:
        """Run qgis_process with these arguments, and return what it prints."""
        return self._execute([str(qgis_process()), *arguments])

    def command(self, algorithm: str, **parameters: object) -> list[str]:
        """Return the command line that runs an algorithm, for a caller to start or to time.

        A list is given as its parameter once for each item.
        """
        settings = [
            f"{name}={item}"
            for name, value in parameters.items()
            for item in (value if isinstance(value, list) else [value])
        ]
        return [str(qgis_process()), "--json", "run", algorithm, "--", *settings]

    def run(self, algorithm: str, **parameters: object) -> dict[str, Any]:
        """Run an algorithm, and return its results. A failure raises `RuntimeError`."""
        printed = self._execute(self.command(algorithm, **parameters))
        return json.loads(printed)["results"]

    def _execute(self, command: list[str]) -> str:
        process = subprocess.run(
            command, env=self.environment, capture_output=True, encoding="utf-8", check=False
        )
        if process.returncode:
            raise RuntimeError(process.stderr)
        return process.stdout
