"""The ways in which a run can fail, each as a message with a remedy."""

import functools
from traceback import walk_tb
from typing import Any, Callable, TypeVar

from qgis.core import QgsProcessingException

from ..geostat_qgis.errors import Cancelled, InputError
from .passwords import without_passwords

# The libraries that QGIS should ship, and that some installations lack.
LIBRARIES = ("numpy", "scipy", "charset_normalizer")
Result = TypeVar("Result")


def explained(work: Callable[..., Result]) -> Callable[..., Result]:
    """Wrap the work, since QGIS shows any other exception than its own as a traceback."""

    @functools.wraps(work)
    def wrapped(*arguments: Any) -> Result:
        try:
            try:
                return work(*arguments)
            except Exception as error:
                if message := _message(error):
                    raise QgsProcessingException(without_passwords(message)) from None
                raise
        except QgsProcessingException as failure:
            # QGIS never frees the exception, whose frames would keep a run's arrays and a batch's
            # task alive.
            failure.__traceback__ = None
            failure.__context__ = None
            raise

    return wrapped


def library_remedy(library: str, fault: str) -> str:
    """Return the advice, for each system, on a library with a `fault` such as "is missing"."""
    package = "python3-" + library.replace("_", "-")
    return (
        f"Geostat needs {library}, which {fault}. Install {package}: on Windows with OSGeo4W "
        "Setup, and on Linux with the package manager. On macOS install the newest QGIS, since "
        "some builds lack it or hold a broken one. Remove any numpy or scipy that pip added to "
        "QGIS's Python, and restart QGIS."
    )


def _message(error: Exception) -> str:
    """Return what to tell the user, or nothing for a bug, which keeps its traceback."""
    if library := _failed_import(error):
        first_line = str(error).strip().partition("\n")[0]
        return library_remedy(library, f"cannot be loaded ({first_line:.200})")
    if isinstance(error, Cancelled):
        return "Cancelled. No output was written."
    if isinstance(error, MemoryError):
        return (
            "The computer ran out of memory. "
            "Choose fewer points or neighbours, or close other programs."
        )
    if isinstance(error, OSError):
        return (
            f"A file could not be read or written: {error}. "
            "Check the disk's free space and permissions."
        )
    if isinstance(error, (InputError, QgsProcessingException)):
        return str(error)
    return ""


def _failed_import(error: Exception) -> str:
    """Return the library that is missing, or that raised the error while it was imported.

    That can happen at any time, since parts of scipy load mid-run.
    """
    modules = [
        frame.f_globals.get("__name__")
        for frame, _ in walk_tb(error.__traceback__)
        if frame.f_code.co_name == "<module>"
    ]
    if isinstance(error, ImportError):
        modules.append(error.name)

    for module in modules:
        package = str(module).partition(".")[0]
        if package in LIBRARIES:
            return package
    return ""
