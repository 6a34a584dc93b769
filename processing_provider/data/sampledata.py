"""geostat:sampledata"""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingParameterFolderDestination

from ..algorithm import GeostatAlgorithm
from ..bundle import MODELS, SAMPLES
from ..parameters import declare
from ..run import Run
from .conversion import table_to_geopackage

TABLE_CRS = {"meuse": "EPSG:28992", "jura": "EPSG:32632", "magnetic": "EPSG:32633", "aquifer": "EPSG:32632"}


class SampleDataAlgorithm(GeostatAlgorithm):
    ID = "sampledata"
    TITLE = "Get sample data"
    GROUP = "Data"
    TAGS = "example,demo,tutorial,meuse,jura,wells"
    HELP = (
        "Writes small inputs for trying every tool, and example models, into a folder.",
        "<b>meuse.gpkg</b> holds 155 topsoil samples from the flood plain of the river Meuse. Add it to the project, "
        "and run 'Kriging' on its field <i>zinc</i> with the log transform.",
        "<b>jura.gpkg</b> is for 'Cokriging', 'Indicator kriging' and the simulations of classes, <b>section.csv</b> "
        "for a vertical section, <b>channels.png</b> and <b>stone.png</b> for 'Direct sampling', the folder "
        "<b>wells</b> for the well tools, and the files named <b>magnetic</b> and <b>aquifer</b> for those tools.",
        "README.txt in the folder describes and credits each file. Files of the same names are replaced.",
    )

    def declare(self) -> list[Any]:
        folder = QgsProcessingParameterFolderDestination("OUTPUT")
        return [declare.described(folder, "Folder", "Where to put the files. It is created if need be.")]

    def execute(self, run: Run) -> dict[str, float]:
        folder = run.destinations.path("OUTPUT")
        for number, bundle in enumerate((SAMPLES, MODELS)):
            for source in filter(Path.is_file, bundle.rglob("*")):
                run.progress(number / 2)
                target = folder / source.relative_to(bundle)
                target.parent.mkdir(exist_ok=True)
                shutil.copyfile(source, target)
        for prefix, crs in TABLE_CRS.items():
            for table in list(folder.glob(f"{prefix}*.csv")):
                table_to_geopackage(table, crs)
        run.inform(f"The sample data are in {run.destinations.results['OUTPUT']}.")
        return {}
