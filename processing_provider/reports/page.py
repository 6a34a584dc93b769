"""The report builder.

All text is escaped here, and plots are embedded, so that a report is one file.
"""

from __future__ import annotations

import base64
import html
import io
import math
from collections.abc import Iterable, Sequence
from importlib import import_module
from itertools import zip_longest
from pathlib import Path
from typing import Any, Callable

from ...geostat_qgis.running.blas_threads import single_threaded
from ...geostat_qgis.text import rounded
from ..passwords import without_passwords
from ..run import Run

# A picture is this wide, and has so many pixels to an inch.
PAGE_INCHES = 10
DOTS_PER_INCH = 130
# Drawing a picture cannot be interrupted, so more panels than this go into several.
MOST_PANELS = 14
# A report lists so many of the samples that its result contradicts.
MOST_SUSPECTS = 200
# Higher levels take several times as long, and save a tenth of the bytes.
PNG_COMPRESSION = 3


class Report:
    """A page that is built from the top down. It opens with what was read and found."""

    def __init__(self, run: Run, title: str, subject: str) -> None:
        self._run = run
        self._title = f"{title}: {subject}"
        self._parts = [
            f"<h1>{escape(title)}</h1><p class='subject'>{escape(subject)}</p>",
            *(_account(layer_name, facts) for layer_name, facts in run.accounts),
            _verdict(run.doubts, run.passed),
        ]

    def chapter(self, text: str) -> None:
        """Start one of several parts that have the same sections, such as one for each field."""
        self._parts.append(f"<h1 class='chapter'>{escape(text)}</h1>")

    def heading(self, text: str) -> None:
        """Start a section."""
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        """Add plain text, in which nothing is read as HTML."""
        self._parts.append(f"<p>{escape(text)}</p>")

    def key_figures(self, figures: dict[str, str], caveat: str = "") -> None:
        """Add a row of cards, each with a figure in large type above its label.

        The `caveat` stands below them, and says how far they flatter.
        """
        cards = "".join(
            f"<div><b>{escape(figure)}</b>{escape(label)}</div>"
            for label, figure in figures.items()
        )
        self._parts.append(f"<div class='figures'>{cards}</div>")
        if caveat:
            self._parts.append(f"<p class='caveat'>{escape(caveat)}</p>")

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[str]], colors: Sequence[str] = ()
    ) -> None:
        """Add a table of texts. With colours, each row starts with a patch of its own."""
        patches = [f"<i class='patch' style='background:{escape(color)}'></i>" for color in colors]
        lines = [_row("th", header)]
        for cells, patch in zip_longest(rows, patches, fillvalue=""):
            lines.append(_row("td", cells, patch))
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
        """Add rows of panels, each so many `inches` high and drawn by a function of its axes.

        Without `columns`, all stand in one row. Panels that are `shared` have one vertical axis.
        Pass users' text through `plot_name`: matplotlib reads $ as mathematics, and its font lacks
        many scripts.
        """
        self._run.check_cancel()
        try:
            import_module("matplotlib.backends.backend_agg")
        except Exception as error:
            self.paragraph(
                f"A plot is missing here ({error}). Install matplotlib for QGIS's Python to see it."
            )
            return

        if not columns:
            columns = len(panels)
        per_picture = columns * max(1, MOST_PANELS // columns)
        images = ""
        for start in range(0, len(panels), per_picture):
            source = self._picture(panels[start : start + per_picture], columns, inches, shared)
            images += f"<img src='{source}' alt='{escape(caption)}'>"
        self._parts.append(f"<figure>{images}<figcaption>{escape(caption)}</figcaption></figure>")

    def write(self, facts: dict[str, str]) -> None:
        """End the page with these facts and the run's notes, and write it as the output REPORT."""
        self._add_suspects()
        self.heading("Model and data")
        self._parts.append(_facts(facts))
        if self._run.notes:
            self.heading("Notes on the input")
            self._parts.append(_list(self._run.notes))

        style = Path(__file__).with_name("report.css").read_text("utf-8")
        # The desktop's menu finds a report's title by the generator just before it.
        head = (
            "<meta charset='utf-8'>"
            "<meta name='viewport' content='width=device-width, initial-scale=1'>"
            f"<meta name='generator' content='Geostat'><title>{escape(self._title)}</title>"
            f"<style>{style}</style>"
        )
        body = "\n".join(self._parts)
        page = (
            f"<!DOCTYPE html>\n<html lang='en'><head>{head}</head><body>\n{body}\n</body></html>\n"
        )
        self._run.destinations.path("REPORT").write_text(page, "utf-8", "replace")

    def _add_suspects(self) -> None:
        suspects = self._run.suspects
        if not suspects:
            return
        self.heading("Samples that the result contradicts")
        self.paragraph(
            "A row is counted as its feature's id, and the coordinates are those of the input. "
            "Each check lists its worst."
        )
        rows = [
            [f"{subject}, {source.name}" if subject else source.name, source.coordinates, *said]
            for subject, (source, *said) in suspects[:MOST_SUSPECTS]
        ]
        self.table(["Sample", "Coordinates", "It has", "The result has"], rows)

    @single_threaded()
    def _picture(
        self, panels: Sequence[Callable[[Any], None]], columns: int, inches: float, shared: bool
    ) -> str:
        """Draw the panels, and return the PNG as a data URL."""
        # Without pyplot, which may not be used off the main thread.
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        rows = math.ceil(len(panels) / columns)
        size = (PAGE_INCHES, inches * rows)
        figure = Figure(figsize=size, dpi=DOTS_PER_INCH, constrained_layout=True)
        all_axes = figure.subplots(rows, columns, squeeze=False, sharey=shared).ravel()
        for draw, axes in zip(panels, all_axes):
            self._run.check_cancel()
            draw(axes)
        for axes in all_axes[len(panels) :]:
            axes.set_visible(False)

        picture = io.BytesIO()
        FigureCanvasAgg(figure).print_png(
            picture, metadata={"Software": None}, pil_kwargs={"compress_level": PNG_COMPRESSION}
        )
        return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()


def escape(text: str) -> str:
    """Return text as HTML, without the password of a layer that is named by its address."""
    return html.escape(without_passwords(text))


def shown(value: float, style: str = ".4g") -> str:
    """Return a figure in the format `style`, or a dash for NaN."""
    if math.isnan(value):
        return "–"
    if style == ".4g":
        return rounded(value)
    return format(value, style)


def left_out_caveat(fitted: str, cases: str = "points") -> str:
    """Return the caveat for figures at left-out `cases`, which had a part in what is `fitted`."""
    if not fitted:
        return f"Twins and clusters flatter the figures at left-out {cases}."
    return (
        f"The left-out {cases} had a part in {fitted}. That flatters their figures, most of all if "
        "they are few. So do twins and clusters."
    )


def _account(layer_name: str, facts: dict[str, str]) -> str:
    title = escape(f"Read from layer '{layer_name}'")
    return f"<div class='account'><b>{title}</b>{_facts(facts)}</div>"


def _facts(facts: dict[str, str]) -> str:
    rows = "".join(
        f"<tr><th>{escape(label)}</th><td>{escape(fact)}</td></tr>" for label, fact in facts.items()
    )
    return f"<table>{rows}</table>"


def _verdict(doubts: Sequence[str], passed: Sequence[str]) -> str:
    """Return the boxes that open a report. It is green only for checks that were made."""
    if not doubts and not passed:
        return "<div class='box'>The run raised no doubt.</div>"
    if not doubts:
        return _box("box sound", "None of the checks found a reason for doubt", passed)
    warning = _box("box doubt", "Use this result with care", doubts)
    return warning + _box("box", "Also checked", passed) if passed else warning


def _box(classes: str, title: str, texts: Sequence[str]) -> str:
    return f"<div class='{classes}'><b>{title}</b>{_list(texts)}</div>"


def _row(tag: str, cells: Iterable[str], patch: str = "") -> str:
    content = f"</{tag}><{tag}>".join(map(escape, cells))
    return f"<tr><{tag}>{patch}{content}</{tag}></tr>"


def _list(texts: Iterable[str]) -> str:
    bullets = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f"<ul>{bullets}</ul>"
