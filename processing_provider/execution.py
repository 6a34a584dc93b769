"""What every run does around its own work."""

from __future__ import annotations

from pathlib import Path
from types import ModuleType
from typing import Any

from qgis.core import QgsProcessingFeedback, QgsProject

from ..geostat_qgis.running.parallel import running_on
from .arguments import Arguments
from .layers.reading.conversions import read_gslib_grid
from .layers.reading.origins import find_origins
from .layers.reading.rasters import open_rasters, rasters_of
from .layers.writing.delivery import Delivery
from .layers.writing.formats import require_formats
from .reports.page import shown
from .run import Run
from .settings import scheduler_address


class Execution:
    def __init__(self, work: ModuleType, arguments: Arguments) -> None:
        """The `work` has the algorithm's `STAGES` and `execute`. Call this on the main thread."""
        self._work = work
        self._opened = {name: open_rasters(arguments, name) for name in arguments.raster_names()}
        self._origins = find_origins(arguments)
        self._files: list[Path] = []

    def run(self, arguments: Arguments, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        # Outputs are resolved here, because a background run keeps only this context's layers to load.
        run = Run(arguments, feedback, self._work.STAGES)
        if address := scheduler_address():
            run.inform(f"Parallel work goes to the Dask cluster at '{address}'.")
        with running_on(address), run.destinations.staged():
            try:
                delivery = Delivery(run.destinations, self._origins)
                for name, items in self._opened.items():
                    run.opened[name] = [
                        read_gslib_grid(run, each) if isinstance(each, Path) else each
                        for each in items
                    ]
                require_formats(run)
                numbers = self._work.execute(run)
            finally:
                # A traceback or a cycle of references would keep their files open, and on Windows locked.
                for raster in rasters_of(run, *run.opened):
                    raster.close()
                self._opened.clear()
            run.report_progress(1)
            delivery.complete()
        for name, number in numbers.items():
            label = arguments.algorithm.outputDefinition(name).description()
            run.inform(f"{label}: {number if isinstance(number, int) else shown(number)}")
        self._files = list(run.destinations.files.values())
        if arguments.context.layersToLoadOnCompletion():
            from .layers.loading.groups import prepare_loading

            prepare_loading(run)
        return {**numbers, **run.destinations.results}

    def refresh(self, project: QgsProject | None) -> None:
        """Have the project's layers show the files that were replaced. Call this on the main thread."""
        if project and project.count():
            from .layers.loading.reloading import reload_layers

            reload_layers(project, self._files)
