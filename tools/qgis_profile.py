"""A throwaway QGIS profile on Linux, driven through qgis_process. The demo, the tests and the benchmarks use it."""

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
    # Debian 12's wrapper script passes a flag that QGIS 3.22 rejects.
    return shutil.which("qgis_process.bin") or shutil.which("qgis_process")


class Profile:
    def __init__(self, home: Path) -> None:
        self.plugins = home / ".local/share/QGIS/QGIS3/profiles/default/python/plugins"
        self.plugins.mkdir(parents=True, exist_ok=True)
        self.environment = {
            **{
                name: value
                for name, value in os.environ.items()
                if not name.startswith(("XDG_", "PYTHON", "QGIS_"))
            },
            # QGIS takes its libraries from the first Python on the path, which must be the system's.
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
        with zipfile.ZipFile(archive or build(home)) as files:
            files.extractall(profile.plugins)
        profile.call("plugins", "enable", PLUGIN)
        return profile

    def call(self, *arguments: str) -> str:
        return self._execute([str(qgis_process()), *arguments])

    def command(self, algorithm: str, **parameters: object) -> list[str]:
        settings = [f"{name}={value}" for name, value in parameters.items()]
        return [str(qgis_process()), "--json", "run", algorithm, "--", *settings]

    def run(self, algorithm: str, **parameters: object) -> dict[str, Any]:
        return json.loads(self._execute(self.command(algorithm, **parameters)))["results"]

    def _execute(self, command: list[str]) -> str:
        done = subprocess.run(
            command, env=self.environment, capture_output=True, encoding="utf-8", check=False
        )
        if done.returncode:
            raise RuntimeError(done.stderr)
        return done.stdout
