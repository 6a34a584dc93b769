"""The files that ship beside the code."""

from pathlib import Path

ICON = str(Path(__file__).parent / "icons" / "geostat.svg")
DOCS = Path(__file__).parent.parent / "docs"
METADATA = Path(__file__).parent.parent / "metadata.txt"
MODELS = Path(__file__).with_name("models")
SAMPLES = Path(__file__).with_name("samples")
