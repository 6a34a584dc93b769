"""The dialog and the help of geostat:importlas."""

from qgis.core import QgsProcessingParameterCrs, QgsProcessingParameterMultipleLayers

from ....geostat_qgis.boreholes.settings import DENSITY_KEYS, SONIC_KEYS
from ....geostat_qgis.values.settings import LENGTH_UNITS
from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from ...parameters.declarations.points import declare_encoding
from .surveys import declare_survey_fields, declare_surveys


class ImportLasAlgorithm(GeostatAlgorithm):
    """Reads the logs of many wells into one layer, with a point for each sample."""

    ID = "importlas"
    TITLE = "Import LAS well logs"
    GROUP = "Boreholes"
    TAGS = "well,borehole,log,las,wireline,cwls,impedance,reflectivity,sonic,density,import"
    HELP = (
        "Reads well logs in the LAS 1.2, 2.0 and 3.0 formats into one point layer, for 'Krige well "
        "logs by layer'.",
        "Each sample becomes a point with the fields <i>well</i>, <i>depth</i>, <i>true_depth</i> "
        "and <i>elevation</i>, and one for each curve. Wells with a sonic and a density curve also "
        "get <i>impedance</i>, in kg/m³ · m/s, and <i>reflectivity</i>.",
        "A well's position comes from the table of locations, or else from the file's coordinate "
        "curves or header. The table has one row for each well. Its other columns, such as the "
        "depths of horizons, are copied to every sample of that well, and it needs no coordinates "
        "if the files have them.",
        "Depths are converted to metres, unless you choose feet. Give the table's depths in the "
        "same unit.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the inputs, the options for reading them, and the outputs."""
        return [
            *_declare_inputs(),
            *_declare_options(),
            *declare.advanced(*_declare_names(), *declare_survey_fields()),
            declare_encoding(),
            declare.feature_output(
                "OUTPUT",
                "Log samples",
                "One point for each sample.",
                kind=declare.POINTS,
                by_default=True,
            ),
            declare.result("WELLS", "Number of wells"),
        ]


def _declare_inputs() -> list[declare.Definition]:
    files = QgsProcessingParameterMultipleLayers("INPUT", layerType=declare.SourceType.TypeFile)
    return [
        declare.described(
            files, "LAS files", "The well logs. A folder stands for all the .las files in it."
        ),
        declare.points(
            "LOCATIONS",
            "Locations and horizons",
            "Points, or a table such as a CSV file, with one row for each well: its name, and "
            "perhaps x and y, its elevation kb, and the depths of its horizons.",
            optional=True,
        ),
        declare.points(
            "TOPS",
            "Tops",
            "A table with one row for each pick: the well, the horizon or formation, and its depth "
            "along the well. Each horizon becomes a field.",
            optional=True,
        ),
        declare_surveys(),
    ]


def _declare_options() -> list[declare.Definition]:
    return [
        declare.described(
            QgsProcessingParameterCrs("CRS", optional=True),
            "CRS",
            "Of the output, and of the files' x and y. Unset: that of the locations, or WGS 84 for "
            "longitude and latitude.",
        ),
        declare.choice(
            "DEPTH_UNIT",
            "Depth unit",
            "Of the output. Each file is converted from its own.",
            list(LENGTH_UNITS),
        ),
        declare.flag(
            "SKIP_UNREADABLE",
            "Skip files that cannot be read",
            "Leaves out a damaged file, or a well with no position, and names it in a warning. "
            "Else the run stops.",
        ),
    ]


def _declare_names() -> list[declare.Definition]:
    """Declare the names of a field, a section and two curves, where they are unusual."""
    return [
        declare.field(
            "WELL_FIELD",
            "Field with the well",
            "Of the locations. It holds each well's name, its unique identifier or its file's "
            "name. Unset: a field called well, name or the like.",
            layer="LOCATIONS",
        ),
        declare.text(
            "SECTION",
            "Section of LAS 3 files",
            "The data to read, such as Drilling, Core or Log_Data[2]. Unset: the first log, or "
            "else the drilling data, or else the first data by depth.",
        ),
        declare.text(
            "SONIC", "Sonic curve", f"Its mnemonic. Unset: the first of {', '.join(SONIC_KEYS)}."
        ),
        declare.text(
            "DENSITY",
            "Density curve",
            f"Its mnemonic. Unset: the first of {', '.join(DENSITY_KEYS)}.",
        ),
    ]
