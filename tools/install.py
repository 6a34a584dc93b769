"""Install the ZIP into one of the user's QGIS profiles.

Usage: python3 -m tools.install [PROFILE [QGIS_MAJOR_VERSION]]
"""

import os
import shutil
import sys
import zipfile
from pathlib import Path

from .package import PLUGIN, ROOT, build


def data_folder() -> Path:
    """Return the folder in which this system keeps a user's application data."""
    if sys.platform == "win32":
        return Path(os.environ["APPDATA"])
    if sys.platform == "darwin":
        return Path.home() / "Library/Application Support"
    if chosen := os.environ.get("XDG_DATA_HOME"):
        return Path(chosen)
    return Path.home() / ".local/share"


def main(profile: str = "default", major_version: str = "3") -> None:
    """Build the ZIP and unpack it in place of any earlier version, but never of a checkout."""
    plugins = data_folder() / f"QGIS/QGIS{major_version}/profiles/{profile}/python/plugins"
    target = plugins / PLUGIN
    if target.is_symlink() or (target / ".git").exists() or target.resolve() == ROOT:
        sys.exit(
            f"{target} is a checkout or a link, and is left alone. "
            "QGIS loads the plugin from it as it is."
        )

    with zipfile.ZipFile(build()) as archive:
        if target.exists():
            shutil.rmtree(target)
        archive.extractall(plugins)

    print(f"Installed in {target}.")
    print("Restart QGIS and tick Geostat under Plugins > Manage and Install Plugins,")
    print(f"or run: qgis_process plugins enable {PLUGIN}")


if __name__ == "__main__":
    main(*sys.argv[1:])
