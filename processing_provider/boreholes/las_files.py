"""The LAS files of an import, and what becomes of one that cannot be read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ...geostat_qgis.boreholes.las.file import WellLog, read_las
from ...geostat_qgis.boreholes.las.header import NoLog
from ...geostat_qgis.boreholes.las.log_table import require_table_size, well_names
from ...geostat_qgis.errors import InputError
from ...geostat_qgis.running.progress import step
from ...geostat_qgis.values.samples import require_point_count
from ..run import Run
from .well_tables import WellTable


@dataclass(frozen=True)
class LogFile:
    path: Path
    well: str
    log: WellLog
    row: int | None = None
    """The well's row in the table of locations."""

    @property
    def names(self) -> list[str]:
        """The names by which a table may know the well."""
        return [self.well, self.log.identifier, self.log.name, self.path.stem]

    @property
    def subject(self) -> str:
        return _subject(self.path)


def read_log_files(run: Run, name: str, locations: WellTable | None) -> list[LogFile]:
    """The files of a parameter. A folder stands for the LAS files in it."""
    paths = _paths(run, name)
    rows = 0
    values = 0
    logs: dict[Path, WellLog] = {}
    for number, (path, is_chosen) in enumerate(paths.items()):
        try:
            logs[path] = read_las(
                path,
                partial(run.warn_about, _subject(path)),
                step(run.progress, number, len(paths)),
            )
        except InputError as error:
            skip_or_refuse(
                run,
                f"{_subject(path)}: {error}",
                len(paths),
                is_stray=isinstance(error, NoLog) and not is_chosen,
            )
            continue
        rows = rows + len(logs[path].depth)
        values = max(values, len(logs[path].curves))
        require_point_count(rows)
        require_table_size(rows, values)
    if not logs:
        raise InputError(
            f"None of the {len(paths):,} files can be read. See the warnings for each one's fault."
        )
    files = [
        LogFile(path, well, log)
        for (path, log), well in zip(logs.items(), well_names(list(logs.values())))
    ]
    return (
        [replace(file, row=locations.row_of(file.names)) for file in files] if locations else files
    )


def skip_or_refuse(run: Run, fault: str, file_count: int, *, is_stray: bool = False) -> None:
    """A well is left out only on request. A stray file, which is no well, is left out anyway."""
    if file_count == 1:
        raise InputError(fault)
    if not (is_stray or run.arguments.flag("SKIP_UNREADABLE")):
        raise InputError(f"{fault} Or switch on the {run.arguments.label('SKIP_UNREADABLE')}.")
    run.warn(f"Skipped. {fault}")


def _subject(path: Path) -> str:
    return f"File '{path.name}'"


def _paths(run: Run, name: str) -> dict[Path, bool]:
    """Return the files, each with whether it was chosen as a log: by itself, and with the extension of one."""
    paths: dict[Path, tuple[Path, bool]] = {}
    for given in map(Path, run.arguments.texts(name)):
        # Archives often have a folder for each well.
        found = (
            sorted(filter(Path.is_file, given.glob(f"{depth}[!.]*.[lL][aA][sS]")))
            for depth in ("", "*/", "*/*/")
        )
        inside = next(filter(None, found), []) if given.is_dir() else [given]
        if not inside:
            raise InputError(
                f"The folder '{given}' holds no .las file. Choose the logs' own folder."
            )
        paths |= {
            path.resolve(): (path, path == given and path.suffix.lower() == ".las")
            for path in inside
        }
    return dict(paths.values())
