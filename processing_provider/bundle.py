"""The files that ship beside the code."""

from pathlib import Path

ICON = str(Path(__file__).parent / "icons" / "geostat.svg")
DOCS = Path(__file__).parent.parent / "docs"
MODELS = Path(__file__).with_name("models")
SAMPLES = Path(__file__).with_name("samples")
