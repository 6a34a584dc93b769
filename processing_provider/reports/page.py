"""The report builder. All text is escaped here, and plots are embedded, so that a report is one file."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Iterable, Sequence
from html import escape
from importlib import import_module
from itertools import zip_longest
from pathlib import Path
from typing import Any, Callable

from ...geostat_qgis.text import rounded
from ..run import Run

PAGE_INCHES = 10
MOST_PANELS = 14


class Report:
    def __init__(self, run: Run, title: str, subject: str) -> None:
        self._run = run
        self._title = f"{title}: {subject}"
        self._parts = [f"<h1>{escape(title)}</h1><p class='subject'>{escape(subject)}</p>"]
        if run.doubts:
            self._parts.append(
                f"<div class='box doubt'><b>Use this result with care</b>{_list(run.doubts)}</div>"
            )
        else:
            self._parts.append(
                "<div class='box sound'>None of the checks found a reason for doubt.</div>"
            )

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def key_figures(self, figures: dict[str, str]) -> None:
        cards = (
            f"<div><b>{escape(value)}</b>{escape(label)}</div>" for label, value in figures.items()
        )
        self._parts.append(f"<div class='figures'>{''.join(cards)}</div>")

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[str]], colors: Sequence[str] = ()
    ) -> None:
        """With colours, each row starts with a patch of its own."""
        patches = [f"<i class='patch' style='background:{escape(color)}'></i>" for color in colors]
        lines = [
            _row("th", header),
            *(
                _row("td", cells, patch)
                for cells, patch in zip_longest(rows, patches, fillvalue="")
            ),
        ]
        self._parts.append(f"<table class='grid'>{''.join(lines)}</table>")

    def plots(
        self,
        panels: Sequence[Callable[[Any], None]],
        caption: str,
        *,
        inches: float = 3.8,
        columns: int | None = None,
        shared: bool = False,
    ) -> None:
        """Rows of panels, each so many `inches` high and drawn by a function of its matplotlib axes.

        Panels that are `shared` have one vertical axis. Pass users' text through `plot_name`: matplotlib reads $
        as mathematics, and its font lacks many scripts.
        """
        self._run.check_cancel()
        try:
            import_module("matplotlib.backends.backend_agg")
        except Exception as error:
            self.paragraph(
                f"A plot is missing here ({error}). Install matplotlib for QGIS's Python to see it."
            )
            return
        columns = columns or len(panels)
        # Drawing a picture cannot be interrupted, so many panels go into several.
        size = columns * max(1, MOST_PANELS // columns)
        sources = [
            self._picture(panels[start : start + size], columns, inches, shared)
            for start in range(0, len(panels), size)
        ]
        images = "".join(f"<img src='{source}' alt='{escape(caption)}'>" for source in sources)
        self._parts.append(f"<figure>{images}<figcaption>{escape(caption)}</figcaption></figure>")

    def write(self, facts: dict[str, str]) -> None:
        self.heading("Model and data")
        rows = (
            f"<tr><th>{escape(label)}</th><td>{escape(value)}</td></tr>"
            for label, value in facts.items()
        )
        self._parts.append(f"<table>{''.join(rows)}</table>")
        if self._run.notes:
            self.heading("Notes on the input")
            self._parts.append(_list(self._run.notes))
        style = Path(__file__).with_name("report.css").read_text("utf-8")
        head = (
            "<meta charset='utf-8'><meta name='viewport' content='width=device-width, initial-scale=1'>"
            f"<meta name='generator' content='Geostat'><title>{escape(self._title)}</title><style>{style}</style>"
        )
        body = "\n".join(self._parts)
        page = (
            f"<!DOCTYPE html>\n<html lang='en'><head>{head}</head><body>\n{body}\n</body></html>\n"
        )
        self._run.destinations.path("REPORT").write_text(page, "utf-8", "replace")

    def _picture(
        self, panels: Sequence[Callable[[Any], None]], columns: int, inches: float, shared: bool
    ) -> str:
        # Without pyplot, which may not be used off the main thread.
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        rows = -(-len(panels) // columns)
        figure = Figure(figsize=(PAGE_INCHES, inches * rows), dpi=130, constrained_layout=True)
        grid = figure.subplots(rows, columns, squeeze=False, sharey=shared).ravel()
        for draw, axes in zip(panels, grid):
            self._run.check_cancel()
            draw(axes)
        for axes in grid[len(panels) :]:
            axes.set_visible(False)
        picture = io.BytesIO()
        FigureCanvasAgg(figure).print_png(picture, metadata={"Software": None})
        return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()


def shown(value: float, style: str = ".4g") -> str:
    """A figure, or a dash for none."""
    return "–" if math.isnan(value) else rounded(value) if style == ".4g" else format(value, style)


def _row(tag: str, cells: Iterable[str], start: str = "") -> str:
    return f"<tr><{tag}>{start}" + f"</{tag}><{tag}>".join(map(escape, cells)) + f"</{tag}></tr>"


def _list(items: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"
