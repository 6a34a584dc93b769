"""Build dist/geostat-VERSION.zip, with the manual as web pages.

It needs the libraries in package-requirements.txt, which `make package` installs, and no QGIS.
"""

import configparser
import re
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PLUGIN = "geostat"
SHIPPED = (
    "__init__.py",
    "metadata.txt",
    "LICENSE",
    "README.md",
    "docs/*.md",
    "docs/*.png",
    "geostat_qgis/**/*.py",
    "geostat_qgis/magnetics/*.shc",
    "processing_provider/**/*.py",
    "processing_provider/reports/*.css",
    "processing_provider/models/*.model3",
    "processing_provider/samples/README.txt",
    "processing_provider/samples/**/*.csv",
    "processing_provider/samples/*.geojson",
    "processing_provider/samples/wells/*.las",
    "processing_provider/samples/*.tif",
    "processing_provider/samples/*.png",
)
# Every entry is an ordinary file that all may read, whatever its rights in the checkout are.
FILE_MODE = 0o100644


def build(folder: Path = ROOT / "dist") -> Path:
    """Write the ZIP into the folder, and return its path.

    The same sources always give the same bytes: the entries are sorted, and carry no date.
    """
    contents = {file: file.read_bytes() for file in _shipped_files()}
    contents |= _web_pages([file for file in contents if file.suffix == ".md"])

    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{PLUGIN}-{_version()}.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for file in sorted(contents):
            entry = zipfile.ZipInfo(f"{PLUGIN}/{file.relative_to(ROOT).as_posix()}")
            entry.external_attr = FILE_MODE << 16
            archive.writestr(entry, contents[file], zipfile.ZIP_DEFLATED)
    return path


def _version() -> str:
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", "utf-8")
    return metadata["general"]["version"]


def _shipped_files() -> list[Path]:
    resources = (ROOT / "resources.qrc").read_text("utf-8")
    icons = re.findall(r"<file>(.+?)</file>", resources)
    return [file for pattern in (*SHIPPED, *icons) for file in ROOT.glob(pattern)]


def _web_pages(sources: list[Path]) -> dict[Path, bytes]:
    """Return each Markdown page as HTML, under the path of a file beside it."""
    # Many tools import this module only for its constants, and run without the Markdown library.
    try:
        from .manual_pages import web_page
    except ModuleNotFoundError as error:
        sys.exit(
            f"The manual cannot be built without {error.name}. Run `make package`, or first: "
            f"{sys.executable} -m pip install -r tools/package-requirements.txt"
        )
    return {source.with_suffix(".html"): web_page(source).encode() for source in sources}


if __name__ == "__main__":
    print(build().relative_to(ROOT))
