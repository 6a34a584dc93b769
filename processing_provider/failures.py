"""The ways in which a run can fail, each as a message with a remedy."""

from collections.abc import Iterator
from contextlib import contextmanager
from traceback import walk_tb

from qgis.core import QgsProcessingException

from ..geostat_qgis.errors import Cancelled, InputError

LIBRARIES = ("numpy", "scipy")


@contextmanager
def explained() -> Iterator[None]:
    """QGIS shows any other exception than its own as a traceback."""
    try:
        yield
    except Exception as error:
        if library := _failed_import(error):
            message = library_remedy(library, f"cannot be loaded ({str(error).strip().partition(chr(10))[0]:.200})")
        elif isinstance(error, InputError):
            message = str(error)
        elif isinstance(error, Cancelled):
            message = "Cancelled. No output was written."
        elif isinstance(error, MemoryError):
            message = "The computer ran out of memory. Choose fewer points or neighbours, or close other programs."
        elif isinstance(error, OSError):
            message = f"A file could not be read or written: {error}. Check the disk's free space and permissions."
        else:
            raise
        raise QgsProcessingException(message) from None


def library_remedy(library: str, fault: str) -> str:
    return (
        f"Geostat needs {library}, which {fault}. Install python3-{library}: on Windows with OSGeo4W Setup, and on "
        "Linux with the package manager. On macOS install the newest QGIS, since some builds lack it or hold a broken "
        "one. Remove any numpy or scipy that pip added to QGIS's Python, and restart QGIS."
    )


def _failed_import(error: Exception) -> str:
    """The library that is missing, or that raised the error while it was imported. Parts of scipy load mid-run."""
    names = [
        each.f_globals.get("__name__") for each, _ in walk_tb(error.__traceback__) if each.f_code.co_name == "<module>"
    ]
    packages = [str(name).partition(".")[0] for name in [*names, isinstance(error, ImportError) and error.name]]
    return next((each for each in packages if each in LIBRARIES), "")
