"""The run of geostat:summarizerealizations."""

from __future__ import annotations

from dataclasses import replace

from ...geostat_qgis.errors import require_count
from ...geostat_qgis.simulation.diagnostics import doubts_about_count
from ...geostat_qgis.space.grid import MOST_BANDS, MOST_CELLS
from ..layers.reading.area import MapArea
from ..layers.reading.rasters import rasters_of
from ..run import Run
from .stack_input import CATEGORICAL_OUTPUTS, CONTINUOUS_OUTPUTS, read_stack_legend
from .stack_report import write_stack_report
from .stacks import CategoricalStack, ContinuousStack

STAGES = {"inputs": 30, "maps": 65, "REPORT": 5}


def execute(run: Run) -> dict[str, float]:
    run.begin("inputs")
    [raster] = rasters_of(run, "INPUT")
    raster.require_size(MOST_CELLS)
    require_count(
        raster.band_count, MOST_BANDS, f"bands in the raster '{raster.name}'", "Choose fewer."
    )
    area = replace(MapArea.of_raster(run, raster), layers=raster.layers)
    legend = read_stack_legend(run, raster)
    kind = f"{len(legend)} classes" if legend else "continuous values"
    count = len(raster.band_titles)
    depth = f", each of {area.layer_count:,} layers" if area.layers else ""
    run.inform(f"The raster '{raster.name}' holds {count:,} realization(s) of {kind}{depth}.")
    run.doubt(doubts_about_count(count))
    if legend:
        run.skip_outputs(CONTINUOUS_OUTPUTS, f"'{raster.name}' is read as categorical (see TYPE)")
        run.warn_of_unused(["QUANTILES", "THRESHOLDS"], "the raster holds classes")
    else:
        run.skip_outputs(CATEGORICAL_OUTPUTS, f"'{raster.name}' is read as continuous (see TYPE)")
        run.skip_outputs(
            ["OUTPUT_PROBABILITY"] * (not run.arguments.is_set("THRESHOLDS")),
            "no thresholds are given",
        )
    stack = (
        CategoricalStack(run, raster, area, legend)
        if legend
        else ContinuousStack(run, raster, area)
    )

    run.begin("maps")
    preview = stack.write_maps()
    if run.writes("REPORT"):
        write_stack_report(stack, preview)
    return stack.numbers
