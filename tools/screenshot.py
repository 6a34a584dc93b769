"""Write docs/contours.png and docs/desktop.png: the first example, and the workbench on it."""

import shutil
import tempfile
from pathlib import Path
from typing import Any


def session(seen: dict[str, Any]) -> None:
    """Photograph the first example with a threshold, and then without one beside the workbench."""
    from qgis.core import QgsProject
    from qgis.utils import iface, plugins

    from tools import desktop_user as user

    user.choose("Zinc", user.examples())
    dialog = user.open_dialog()
    [samples] = QgsProject.instance().mapLayers().values()
    mask = Path(samples.source()).with_name("meuse_area.geojson")
    settings = {"MASK": str(mask), "THRESHOLD": 500, "OUTPUT_CONTOURS": "TEMPORARY_OUTPUT"}
    dialog.setParameters(settings)
    user.press_run(dialog)
    plugins["processing"].resultsDock.hide()
    QgsProject.instance().layerTreeRoot().findLayer(samples).setItemVisibilityChecked(False)
    iface.zoomFull()
    user.photograph("contours")

    QgsProject.instance().clear()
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
        for name in ("contours.png", "desktop.png"):
            shutil.copyfile(Path(folder, name), ROOT / "docs" / name)
