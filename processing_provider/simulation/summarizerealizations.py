"""The run of geostat:summarizerealizations."""

from __future__ import annotations

from ...geostat_qgis.errors import require_count
from ...geostat_qgis.grid import MOST_CELLS
from ...geostat_qgis.legend import Legend
from ...geostat_qgis.progress import Progress
from ...geostat_qgis.simulation.diagnostics import doubts_about_count
from ..layers.reading.area import MapArea
from ..layers.reading.class_rasters import read_legend_by_type
from ..layers.reading.rasters import RasterSource, rasters_of
from ..layers.writing.maps import MOST_BANDS
from ..parameters.declarations.declare import TYPES
from ..run import Run
from .stack_report import write_class_stack_report, write_value_stack_report
from .stacks import CLASS_OUTPUTS, VALUE_OUTPUTS, ClassStack, ValueStack


def execute(run: Run) -> dict[str, float]:
    [raster] = rasters_of(run, "INPUT")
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
