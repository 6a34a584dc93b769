"""The LAS files of an import, and what becomes of one that cannot be read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Callable, NamedTuple

from ....geostat_qgis.boreholes.las.file import WellLog, read_las
from ....geostat_qgis.boreholes.las.header import Header, NoLog
from ....geostat_qgis.boreholes.las.log_table import require_table_size, well_names
from ....geostat_qgis.errors import InputError
from ....geostat_qgis.running.progress import step
from ....geostat_qgis.text import listed
from ....geostat_qgis.values.samples import require_point_count
from ...run import Run
from .well_tables import WellTable

# Archives often have a folder for each well. The nearest of these levels that has logs is read.
_FOLDER_LEVELS = ("", "*/", "*/*/")
_VISIBLE_LAS_FILES = "[!.]*.[lL][aA][sS]"


@dataclass(frozen=True)
class LogFile:
    """A log that has been read, with the name that its well has in the output."""

    path: Path
    well: str
    log: WellLog
    row: int | None = None
    """The well's row in the table of locations."""

    @property
    def names(self) -> list[str]:
        """Return the names by which a table may know the well, the surest first."""
        return [self.well, self.log.identifier, self.log.name, self.path.stem]

    @property
    def subject(self) -> str:
        """Return the words with which messages name the file."""
        return _subject(self.path)

    def depth_factor(self, metres: float) -> float:
        """Return what converts its depths to a unit of so many `metres`: 1 if it states none."""
        return (self.log.metres_per_unit or metres) / metres


class _Candidate(NamedTuple):
    path: Path
    is_chosen: bool
    """Whether it was chosen as a log: by itself, and with the extension of one."""


def read_log_files(
    run: Run,
    paths: Sequence[str],
    encoding: str,
    section: str,
    locations: WellTable | None,
    *,
    skips: bool,
) -> list[LogFile]:
    """Return the logs at these paths, among which a folder stands for the LAS files in it.

    A file that cannot be read is refused, unless the user `skips` those.
    """
    read = partial(read_las, encoding=encoding, section=section)
    logs = _read_logs(run, _candidates(paths), read, skips)
    for path, log in logs.items():
        _name_sections(run, path, log.header, is_asked=bool(section))
    wells = well_names(list(logs.values()))
    files = [LogFile(path, well, log) for (path, log), well in zip(logs.items(), wells)]
    if locations is None:
        return files
    return [replace(file, row=locations.row_of(file.names)) for file in files]


def skip_or_refuse(run: Run, fault: str, *, skips: bool) -> None:
    """Warn that a file among others is left out if the user `skips` such, and else refuse it."""
    if not skips:
        raise InputError(f"{fault} Or switch on the {run.arguments.label('SKIP_UNREADABLE')}.")
    run.warn(f"Skipped. {fault}")


def _name_sections(run: Run, path: Path, header: Header, *, is_asked: bool) -> None:
    """Say which of the sets of data in a file of version 3 is read, and which are left out."""
    if header.data_set is None:
        return
    text = f"{_subject(path)}: its section '{header.data_set.data.name}' is read"
    others = [other.data.name for other in header.other_sets]
    if not others:
        run.inform(f"{text}.")
        return
    tell = run.inform if is_asked else run.warn
    tell(f"{text}, and not {listed(others, 12)}. Choose another as SECTION.")


def _read_logs(
    run: Run, candidates: Sequence[_Candidate], read: Callable[..., WellLog], skips: bool
) -> dict[Path, WellLog]:
    logs = {}
    sample_count = 0
    most_curves = 0
    for number, (path, is_chosen) in enumerate(candidates):
        warn = partial(run.warn_about, _subject(path))
        progress = step(run.progress, number, len(candidates))
        try:
            log = read(path, warn, progress)
        except InputError as error:
            fault = f"{_subject(path)}: {error}"
            if len(candidates) == 1:
                raise InputError(fault) from error
            # A stray file, which is no well, is left out anyway.
            is_stray = isinstance(error, NoLog) and not is_chosen
            skip_or_refuse(run, fault, skips=skips or is_stray)
            continue

        logs[path] = log
        sample_count += len(log.depth)
        most_curves = max(most_curves, len(log.curves))
        require_point_count(sample_count)
        require_table_size(sample_count, most_curves)

    if not logs:
        raise InputError(
            f"None of the {len(candidates):,} files can be read. "
            "See the warnings for each one's fault."
        )
    return logs


def _subject(path: Path) -> str:
    return f"File '{path.name}'"


def _candidates(paths: Sequence[str]) -> list[_Candidate]:
    """Return each file once, however often and by whatever path it is given."""
    candidates = {}
    for given in map(Path, paths):
        if given.is_dir():
            for path in _files_in(given):
                candidates[path.resolve()] = _Candidate(path, is_chosen=False)
        else:
            is_named_as_log = given.suffix.lower() == ".las"
            candidates[given.resolve()] = _Candidate(given, is_chosen=is_named_as_log)
    return list(candidates.values())


def _files_in(folder: Path) -> list[Path]:
    for level in _FOLDER_LEVELS:
        if files := sorted(filter(Path.is_file, folder.glob(level + _VISIBLE_LAS_FILES))):
            return files
    raise InputError(f"The folder '{folder}' holds no .las file. Give the logs' own as INPUT.")
