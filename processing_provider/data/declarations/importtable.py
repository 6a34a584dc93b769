"""The dialog and the help of geostat:importtable."""

from qgis.core import QgsProcessingParameterFile

from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from ...parameters.declarations.points import (
    declare_coordinates,
    declare_encoding,
    declare_notation,
)

FILES = (
    "*.csv *.tsv *.txt *.tab *.xyz *.pts *.asc *.dat *.dfn *.prn *.gslib *.sgems *.geoeas *.out "
    "*.xlsx *.xlsm *.xls *.ods *.rdb *.kml *.kmz *.gpx *.geojson *.gpkg *.shp *.dxf"
)


class ImportTableAlgorithm(GeostatAlgorithm):
    """Turns a file that QGIS may be unable to open into a point layer."""

    ID = "importtable"
    TITLE = "Import a table as points"
    GROUP = "Data"
    TAGS = (
        "csv,excel,xlsx,workbook,geosoft,xyz,aseg,gdf2,gslib,sgems,logger,magnetometer,import,"
        "convert"
    )
    HELP = (
        "Turns a laboratory's workbook, a logger's dump, or a Geosoft XYZ, ASEG-GDF2 or GSLIB file "
        "into a point layer.",
        "Titles, units, notes and totals around the table are left out. Coordinates may be in "
        "degrees and minutes.",
        "It also turns the descriptions of a KML file into fields, and contour lines into points.",
        "The other tools read these files too. Use this one to see the points first, or where QGIS "
        "cannot open the file and so offers no fields to choose from.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the parameters. Columns are typed as text, since a file offers no fields."""
        file = QgsProcessingParameterFile("INPUT", fileFilter=f"Tables ({FILES});;All files (*.*)")
        codes, decimal_mark = declare_notation()
        codes.setHelp(
            "Texts that stand for a missing coordinate or number, with commas between them. "
            "Numbers are imported as they are."
        )
        return [
            declare.described(file, "File", "A table with two columns of coordinates."),
            declare.text(
                "SHEET",
                "Sheet",
                "Of a workbook, or the layer of a file that has several. Unset: the first that has "
                "coordinates.",
            ),
            *declare_coordinates(declare.text),
            *declare.advanced(codes, decimal_mark),
            declare_encoding(),
            declare.feature_output(
                "OUTPUT",
                "Points",
                "One for each row, with its other columns.",
                kind=declare.POINTS,
                by_default=True,
            ),
        ]
