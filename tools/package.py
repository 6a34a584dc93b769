"""Build dist/geostat-VERSION.zip. Needs nothing but Python."""

import configparser
import re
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


def build(folder: Path = ROOT / "dist") -> Path:
    """The same sources always give the same bytes."""
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", "utf-8")
    icons = re.findall(r"<file>(.+?)</file>", (ROOT / "resources.qrc").read_text("utf-8"))
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{PLUGIN}-{metadata['general']['version']}.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for file in sorted(file for pattern in (*SHIPPED, *icons) for file in ROOT.glob(pattern)):
            entry = zipfile.ZipInfo(f"{PLUGIN}/{file.relative_to(ROOT).as_posix()}")
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, file.read_bytes(), zipfile.ZIP_DEFLATED)
    return path


if __name__ == "__main__":
    print(build().relative_to(ROOT))
