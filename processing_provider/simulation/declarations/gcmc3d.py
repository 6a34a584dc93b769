"""The dialog and the help of geostat:gcmc3d."""

from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from ...parameters.declarations.dip import declare_dip, declare_dip_results
from ...parameters.declarations.ensemble import declare_ensemble, declare_realizations
from ...parameters.declarations.points import declare_target_output, declare_targets
from ...parameters.declarations.volume import declare_volume
from .categorical import declare_bed_range, declare_class_maps, declare_class_points


class Gcmc3dAlgorithm(GeostatAlgorithm):
    """Simulation of classes in a volume, from boreholes."""

    ID = "gcmc3d"
    TITLE = "Rock types in 3-D (GCMC)"
    GROUP = "Boreholes"
    TAGS = (
        "3d,volume,voxel,borehole,drillhole,geology,lithology,facies,class,markov,tprogs,"
        "dip,realization,geostatistics"
    )
    HELP = (
        "Turns classes logged down boreholes, such as clay, sand and gravel, into the most "
        "probable volume, a probability for each class, and as many equally likely volumes as you "
        "want. The rasters have one band for each layer, top first.",
        "Pick the points and the field, and run. It counts the thickness and the order of the beds "
        "in the holes, finds how their proportions change with depth, and learns from neighbouring "
        "holes how far they reach and whether they dip. For a table of intervals, use 'Import "
        "boreholes' first.",
        "Give a <b>ground surface</b> if the beds follow the terrain. Few holes say little about "
        "the length of beds: if you know it from outcrops, give the <b>horizontal range</b> under "
        "the advanced parameters.",
        "The report shows a section through the holes. 'Cut a section' and 'Export a volume' show "
        "the result along any line, or in a 3-D viewer.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the parameters in the dialog's order, and the results."""
        return [
            *declare_class_points(),
            *declare_volume(
                "About twice the thickness of a usual bed. Unset: counted in the holes."
            ),
            *declare_ensemble(),
            declare_targets(),
            *declare.advanced(declare_bed_range()),
            *declare_dip(),
            declare_realizations(),
            *declare_class_maps("For each class, in ascending order, one band for each layer."),
            declare.report_output(
                "A section, the beds' sizes and proportions, the validation by holes, and any "
                "warnings."
            ),
            declare_target_output("class, which is the likeliest code, class_name and probability"),
            declare.result(
                "CV_ACCURACY", "Share of the samples whose class the other holes predict"
            ),
            declare.result("POINTS_USED", "Number of points used"),
            declare.result("RANGE", "Horizontal range"),
            declare.result("VERTICAL_RANGE", "Vertical range"),
            *declare_dip_results(),
        ]
