"""geostat:summarizerealizations"""

from __future__ import annotations

from typing import Any

from ...geostat_qgis.errors import require_count
from ...geostat_qgis.grid import MOST_CELLS
from ...geostat_qgis.legend import Legend
from ...geostat_qgis.progress import Progress
from ...geostat_qgis.simulation.diagnostics import doubts_about_count
from ..algorithm import GeostatAlgorithm
from ..kriging.class_maps import declare_class_maps
from ..layers.reading.area import MapArea
from ..layers.reading.class_rasters import TYPES, read_legend_by_type
from ..layers.reading.rasters import RasterSource
from ..layers.writing.maps import MOST_BANDS
from ..parameters import declare
from ..run import Run
from .stack_report import write_class_stack_report, write_value_stack_report
from .stacks import CLASS_OUTPUTS, DEFAULT_QUANTILES, VALUE_OUTPUTS, ClassStack, ValueStack


class SummarizeRealizationsAlgorithm(GeostatAlgorithm):
    ID = "summarizerealizations"
    TITLE = "Summarize realizations"
    GROUP = "Simulation"
    TAGS = "ensemble,stack,e-type,mean,quantile,percentile,probability,mode,entropy,accuracy,brier,postsim"
    HELP = (
        "Sums up a raster with one realization in each band, cell by cell. It may be of any size and from any program.",
        "<b>For amounts</b> it gives the mean, the standard deviation, quantiles, and the probability of exceeding "
        "thresholds. <b>For classes</b> it gives the most probable one, each one's probability, and the uncertainty. "
        "Temporary outputs of the other kind are skipped.",
        "With a <b>reference map</b> of the truth, it scores the realizations: for classes by accuracy, Brier score, "
        "boundary length and proportions, and for amounts by error and coverage.",
    )

    def declare(self) -> list[Any]:
        return [
            declare.raster("INPUT", "Realizations", "A raster with one realization in each band.", optional=False),
            declare.choice(
                "TYPE",
                "Type of values",
                "Automatic takes up to 50 different whole numbers for classes, unless you ask only what amounts have.",
                TYPES,
            ),
            declare.text(
                "QUANTILES",
                "Quantiles",
                "For amounts: shares from 0 to 1, with commas between them. "
                f"Unset: {', '.join(map(str, DEFAULT_QUANTILES))}.",
            ),
            declare.text(
                "THRESHOLDS",
                "Thresholds",
                "For amounts: limits with commas between them. A value equal to a limit does not exceed it.",
            ),
            declare.raster("REFERENCE", "Reference map", "The true map, to score against. It may have another grid."),
            declare.raster_output("OUTPUT_MEAN", "Mean", "For amounts: the average of the realizations."),
            declare.raster_output("OUTPUT_STDDEV", "Standard deviation", "For amounts: how much they differ."),
            declare.raster_output("OUTPUT_QUANTILES", "Quantiles", "For amounts: one band for each, ascending."),
            *declare_class_maps("One band for each class, or for exceeding each threshold, in ascending order."),
            declare.report_output("The maps, and the scores against the reference."),
            declare.result("ACCURACY", "Share of the cells whose most probable class is the reference's"),
            declare.result("BRIER", "Brier score against the reference, summed over the classes"),
            declare.result("BOUNDARY_RATIO", "Length of the realizations' boundaries over the reference's"),
            declare.result("RMSE", "Root mean square error of the mean against the reference"),
            declare.result("COVERAGE", "Share of the reference's values between the quantiles 0.05 and 0.95"),
        ]

    def execute(self, run: Run) -> dict[str, float]:
        [raster] = run.rasters["INPUT"]
        raster.require_size(MOST_CELLS)
        require_count(raster.band_count, MOST_BANDS, f"bands in the raster '{raster.name}'", "Choose fewer.")
        area, legend = MapArea.of_raster(run, raster), _read_type(run, raster, run.stage(0, 0.25))
        kind = f"{len(legend)} classes" if legend else "amounts"
        run.inform(f"The raster '{raster.name}' holds {raster.band_count:,} realization(s) of {kind}.")
        run.doubt(doubts_about_count(raster.band_count))
        if legend:
            run.skip_outputs(VALUE_OUTPUTS, f"'{raster.name}' is read as classes (see TYPE)")
            run.warn_of_unused(["QUANTILES", "THRESHOLDS"], "the raster holds classes")
            classes = ClassStack(run, raster, area, legend, run.stage(0.25, 0.3))
            preview = classes.write_maps(run.stage(0.3, 0.95))
            if "REPORT" in run.destinations:
                write_class_stack_report(classes, preview)
            return classes.numbers
        run.skip_outputs(CLASS_OUTPUTS, f"'{raster.name}' is read as amounts (see TYPE)")
        if not run.arguments.is_set("THRESHOLDS"):
            run.skip_outputs(["OUTPUT_PROBABILITY"], "no thresholds are given")
        amounts = ValueStack(run, raster, area, run.stage(0.25, 0.3))
        preview = amounts.write_maps(run.stage(0.3, 0.95))
        if "REPORT" in run.destinations:
            write_value_stack_report(amounts, preview)
        return amounts.numbers


def _read_type(run: Run, raster: RasterSource, progress: Progress) -> Legend | None:
    """The legend, or None for amounts."""
    kind, destinations = run.arguments.choice("TYPE", TYPES), run.destinations
    for_classes = any(name in destinations for name in CLASS_OUTPUTS)
    for_amounts = any(name in destinations for name in VALUE_OUTPUTS) and not for_classes
    if kind == "automatic" and (for_amounts or run.arguments.is_set("THRESHOLDS")) and not raster.key.names:
        return None
    return read_legend_by_type(raster, kind, range(raster.band_count), progress, stored=True)
