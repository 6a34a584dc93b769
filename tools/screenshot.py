"""Write docs/desktop.png: the first example after a run, with the workbench."""

import shutil
import tempfile
from pathlib import Path
from typing import Any


def session(seen: dict[str, Any]) -> None:
    """Run the first example, open the workbench on it, and photograph the desktop."""
    from qgis.utils import plugins

    from tools import desktop_user as user

    user.choose("Zinc", user.examples())
    user.press_run(user.open_dialog())
    plugins["processing"].resultsDock.hide()
    user.settle(user.open_workbench("zinc", 1))
    user.photograph("desktop")


if __name__ == "__main__":
    from .desktop import run_in_desktop
    from .package import ROOT

    with tempfile.TemporaryDirectory() as folder:
        run_in_desktop(Path(folder), Path(__file__).resolve())
        shutil.copyfile(Path(folder, "desktop.png"), ROOT / "docs" / "desktop.png")
