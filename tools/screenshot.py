"""Write the manual's screenshots: the first example, the workbench, a water table and a site."""

import tempfile
from pathlib import Path
from typing import Any


def session(seen: dict[str, Any]) -> None:
    """Photograph the first example with a threshold, beside the workbench, and the other jobs."""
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
    user.menu().docks["workbench"].hide()
    photograph_water_table(mask.parent)
    photograph_site(mask.parent)


def photograph_water_table(samples: Path) -> None:
    """Krige the valley's heads with contours and arrows, as the manual's steps do."""
    import processing
    from qgis.core import QgsProject
    from qgis.PyQt.QtGui import QColor
    from qgis.utils import iface, plugins

    from tools import desktop_user as user

    QgsProject.instance().clear()
    wells = iface.addVectorLayer(str(samples / "valley_heads.gpkg"), "", "ogr")
    QgsProject.instance().setCrs(wells.crs())
    wells.renderer().symbol().setColor(QColor("#d7191c"))
    outputs = dict.fromkeys(("OUTPUT", "OUTPUT_CONTOURS", "OUTPUT_DOWNHILL"), "TEMPORARY_OUTPUT")
    inputs = {"INPUT": wells, "FIELD": "head", "MASK": str(samples / "valley_catchment.geojson")}
    dialog = processing.createAlgorithmDialog("geostat:kriging", inputs | outputs)
    dialog.show()
    user.press_run(dialog)
    plugins["processing"].resultsDock.hide()
    iface.zoomFull()
    user.photograph("water-table")


def photograph_site(samples: Path) -> None:
    """Map the site's lead and sum it up by parcel, as the manual's steps do."""
    import processing
    from qgis.core import QgsProject, QgsVectorLayer
    from qgis.utils import iface, plugins

    from tools import desktop_user as user

    parcels = str(samples / "site_parcels.geojson")
    QgsProject.instance().clear()
    QgsProject.instance().setCrs(QgsVectorLayer(parcels).crs())
    lead = {
        "INPUT": str(samples / "site_laboratory.csv"),
        "FIELD": "lead",
        "UNIT": "mg/kg",
        "BELOW_LIMIT": 2,
        "THRESHOLD": 400,
    }
    steps = {
        "kriging": {"TRANSFORM": 1, "MASK": parcels, "OUTPUT_CONTOURS": "TEMPORARY_OUTPUT"},
        "zonetotals": {"ZONES": parcels, "SEED": 1},
    }
    for algorithm, settings in steps.items():
        dialog = processing.createAlgorithmDialog(f"geostat:{algorithm}", lead | settings)
        dialog.show()
        user.press_run(dialog)
    plugins["processing"].resultsDock.hide()
    QgsProject.instance().layerTreeRoot().findGroup("Kriging: lead").setExpanded(True)
    iface.zoomFull()
    user.photograph("parcels")


if __name__ == "__main__":
    from .desktop import run_in_desktop
    from .manual_pictures import Image, save

    with tempfile.TemporaryDirectory() as folder:
        run_in_desktop(Path(folder), Path(__file__).resolve())
        for name in ("contours", "desktop", "water-table", "parcels"):
            picture = Image.open(Path(folder, f"{name}.png"))
            save(picture, name, picture.width)
