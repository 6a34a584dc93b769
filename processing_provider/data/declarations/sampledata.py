"""The dialog and the help of geostat:sampledata."""

from qgis.core import QgsProcessingParameterFolderDestination

from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare


class SampleDataAlgorithm(GeostatAlgorithm):
    """Copies the bundled samples and example models to where the user can work with them."""

    ID = "sampledata"
    TITLE = "Get sample data"
    GROUP = "Data"
    TAGS = "example,demo,tutorial,meuse,jura,wells"
    HELP = (
        "Writes small inputs for trying every tool, and example models, into a folder.",
        "<b>meuse.gpkg</b> holds 155 topsoil samples from the flood plain of the river Meuse. Add "
        "it to the project, and run 'Kriging' on its field <i>zinc</i> with the log transform.",
        "<b>jura.gpkg</b> is for 'Cokriging', 'Indicator kriging' and the simulations of classes, "
        "<b>section.csv</b> for a vertical section, <b>channels.png</b> and <b>stone.png</b> for "
        "'Direct sampling', the folder <b>wells</b> for the well tools, and the files named "
        "<b>magnetic</b> and <b>aquifer</b> for those tools.",
        "README.txt in the folder describes and credits each file. Files of the same names are "
        "replaced.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the only parameter, the folder."""
        folder = QgsProcessingParameterFolderDestination("OUTPUT")
        return [
            declare.described(folder, "Folder", "Where to put the files. It is created if need be.")
        ]
