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
        "'Direct sampling', and the folder <b>wells</b> for the well logs.",
        "The other files are named for their job: a contaminated <b>site</b>, a <b>farm</b>, "
        "<b>weather</b> stations, <b>boreholes</b>, faulted <b>strata</b>, a <b>lode</b>, a "
        "<b>magnetic</b> survey, a <b>valley</b>'s water table and an <b>aquifer</b>'s tests.",
        "README.txt in the folder describes and credits each file. Files of the same names are "
        "replaced.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the only parameter, the folder."""
        folder = QgsProcessingParameterFolderDestination("OUTPUT")
        return [
            declare.described(folder, "Folder", "Where to put the files. It is created if need be.")
        ]
