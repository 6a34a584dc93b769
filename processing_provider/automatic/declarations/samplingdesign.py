"""The dialog and the help of geostat:samplingdesign."""

from ....geostat_qgis.automatic.settings import MOST_PLANNED
from ...algorithm import GeostatAlgorithm
from ...parameters.declarations import declare
from ...parameters.declarations.grid import declare_grid
from ...parameters.declarations.model import (
    declare_family,
    declare_model_details,
    declare_transform,
)
from ...parameters.declarations.points import declare_points


class SamplingDesignAlgorithm(GeostatAlgorithm):
    """The choice of places for new samples."""

    ID = "samplingdesign"
    TITLE = "Plan where to sample"
    GROUP = "Automatic"
    TAGS = "sampling design,survey,monitoring network,infill,optimise,boreholes,kriging variance"
    HELP = (
        "Finds the places at which new samples would make a kriged map most certain.",
        "Pick the points that you have, their field, the study area as the mask, and the number "
        "of new samples. <b>For a first survey</b> give only the mask and the number.",
        "The places are ranked, the most useful first. The report shows how the map's standard "
        "deviation falls with each, and so how many are worth taking.",
        "<b>To outline where a limit is exceeded,</b> give it as the threshold. The samples then "
        "go where it is most in doubt which side the ground is on. Without one, they fill gaps.",
        "The plan does not seek hot spots that no sample has met, and knows nothing of covariates "
        "or of access.",
    )

    def declare(self) -> list[declare.Item]:
        """Return the earlier points, the number of new ones, the area, the model and outputs."""
        count = declare.integer(
            "COUNT",
            "Number of new samples",
            "How many places to plan.",
            low=1,
            high=MOST_PLANNED,
            optional=False,
        )
        count.setGuiDefaultValueOverride(20)
        field_help = (
            "The measured quantity, to which the variogram is fitted. With no values, only the "
            "positions count."
        )
        return [
            *declare_points(field_help, optional=True),
            count,
            declare.number(
                "THRESHOLD",
                "Threshold",
                "A limit in the field's units. The samples go where it is most in doubt whether it "
                "is exceeded. Unset: they make the whole map more certain.",
                low=None,
            ),
            declare_transform(),
            *declare_grid(clips=False),
            *declare.advanced(declare_family()),
            *declare_model_details(),
            declare.feature_output(
                "OUTPUT",
                "Planned samples",
                "Points with their rank, and with stddev: the map's mean standard deviation once "
                "that point and all before it are measured. With a transform it is that of the "
                "transformed values. A threshold adds probability, today's chance of exceeding it "
                "there, and misclassified, the share of the map then expected on the wrong side.",
                kind=declare.POINTS,
                by_default=True,
            ),
            declare.report_output(
                "The gain against the number of samples, and the map's uncertainty before and "
                "after, or its chance of exceeding the threshold."
            ),
        ]
