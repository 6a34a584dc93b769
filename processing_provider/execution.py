"""What every run does around its own work."""

from __future__ import annotations

from pathlib import Path
from types import ModuleType
from typing import Any

from qgis.core import QgsProcessingFeedback, QgsProject

from ..geostat_qgis.running.parallel import running_on
from .arguments import Arguments
from .layers.closing import closing_layers
from .layers.reading.conversions import read_gslib_grid
from .layers.reading.rasters import open_rasters, rasters_of
from .layers.reading.sources.escaped_paths import open_escaped_inputs
from .layers.reading.sources.layer_choice import choose_layers
from .layers.reading.sources.origins import find_origins
from .layers.writing.contours import read_levels
from .layers.writing.delivery import Delivery
from .layers.writing.formats import require_formats
from .reports.page import shown
from .run import Run
from .settings import scheduler_address


class Execution:
    """One run of an algorithm, from opening its inputs to showing its outputs.

    The `work` is the module with the algorithm's `STAGES` and `execute`. Make this on the main
    thread.
    """

    def __init__(self, work: ModuleType, arguments: Arguments) -> None:
        self._work = work
        # A background run has a context of its own, and if it fails, never returns to this one.
        with closing_layers(arguments.context, {}):
            names = arguments.raster_names()
            self._opened = {name: open_rasters(arguments, name) for name in names}
            self._origins = find_origins(arguments)
        self._files: list[Path] = []

    def run(self, arguments: Arguments, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        """Do the work and deliver its outputs, all or none. Return the numbers and the places."""
        # Outputs are resolved here, because a background run keeps only this context's layers to
        # load.
        run = Run(arguments, feedback, self._work.STAGES)
        address = scheduler_address()
        if address:
            run.inform(f"Parallel work goes to the Dask cluster at '{address}'.")

        closing_inputs = closing_layers(arguments.context, run.destinations.results)
        with closing_inputs, running_on(address), run.destinations.staged():
            try:
                delivery = Delivery(run.destinations, self._origins)
                self._hand_over_rasters(run)
                require_formats(run)
                read_levels(run)
                choose_layers(run)
                open_escaped_inputs(arguments, arguments.names("source", "layer", "extent"))
                numbers = self._work.execute(run)
            finally:
                run.log_warnings()
                self._close_rasters(run)
            run.report_progress(1)
            delivery.complete()

        _log_numbers(run, numbers)
        self._files = list(run.destinations.files.values())
        if arguments.context.layersToLoadOnCompletion():
            from .layers.loading.groups import prepare_loading

            prepare_loading(run)
        return {**numbers, **run.destinations.results}

    def refresh(self, project: QgsProject | None) -> None:
        """Have the project's layers show the replaced files. Call this on the main thread."""
        if project and project.count():
            from .layers.loading.reloading import reload_layers

            reload_layers(project, self._files)

    def _hand_over_rasters(self, run: Run) -> None:
        """Give the run its input rasters. Those in GSLIB files are parsed only now."""
        for name, rasters in self._opened.items():
            run.opened[name] = [
                read_gslib_grid(run, raster) if isinstance(raster, Path) else raster
                for raster in rasters
            ]

    def _close_rasters(self, run: Run) -> None:
        # A traceback or a cycle of references would keep their files open, and on Windows locked.
        for raster in rasters_of(run, *run.opened):
            raster.close()
        self._opened.clear()


def _log_numbers(run: Run, numbers: dict[str, Any]) -> None:
    for name, number in numbers.items():
        label = run.arguments.algorithm.outputDefinition(name).description()
        figure = str(number) if isinstance(number, int) else shown(number)
        run.inform(f"{label}: {figure}")
