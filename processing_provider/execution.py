"""What every run does around its own work."""

from __future__ import annotations

from types import ModuleType
from typing import Any

from qgis.core import QgsProcessingFeedback

from ..geostat_qgis.parallel import running_on
from .arguments import Arguments
from .layers.reading.rasters import open_rasters
from .layers.writing.raster_writer import require_formats
from .run import Run
from .settings import scheduler_address


class Execution:
    def __init__(self, work: ModuleType, arguments: Arguments) -> None:
        """The `work` has the algorithm's `STAGES` and `execute`. Call this on the main thread."""
        self._work, self._opened = work, {name: open_rasters(arguments, name) for name in arguments.raster_names()}

    def run(self, arguments: Arguments, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        # Outputs are resolved here, because a background run keeps only this context's layers to load.
        run = Run(arguments, feedback, self._work.STAGES, self._opened)
        require_formats(run.destinations)
        if address := scheduler_address():
            run.inform(f"Parallel work goes to the Dask cluster at '{address}'.")
        with running_on(address), run.destinations.staged():
            numbers = self._work.execute(run)
            run.report_progress(1)
        if arguments.context.layersToLoadOnCompletion():
            from .desktop.loading import prepare_loading

            prepare_loading(run)
        return {**numbers, **run.destinations.results}
