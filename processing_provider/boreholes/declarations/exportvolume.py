"""The dialog and the help of geostat:exportvolume."""

from qgis.core import QgsProcessingParameterFileDestination

from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from .section import declare_input_volume


class ExportVolumeAlgorithm(GeostatAlgorithm):
    """The export of a volume to VTK or NetCDF."""

    ID = "exportvolume"
    TITLE = "Export a volume"
    GROUP = "Boreholes"
    TAGS = "3d,volume,voxel,export,vtk,paraview,pyvista,netcdf,cf,xarray"
    HELP = (
        "Saves a volume with its true coordinates and elevations, for a 3-D viewer or a model.",
        "A file that ends in <b>.vtk</b> opens in ParaView and PyVista. One that ends in "
        "<b>.nc</b> is NetCDF by the CF conventions, for xarray, Panoply and the like. Each "
        "realization or probability becomes an array of its own.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the volume, and the one file that must be written."""
        output = QgsProcessingParameterFileDestination(
            "OUTPUT", fileFilter="VTK files (*.vtk);;NetCDF files (*.nc)"
        )
        return [
            declare_input_volume(),
            declare.described(output, "Exported volume", "Its extension chooses the format."),
        ]
