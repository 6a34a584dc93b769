"""The report builder.

All text is escaped here, and plots are embedded, so that a report is one file.
"""

from __future__ import annotations

import html
import math
from collections.abc import Iterable, Sequence
from importlib import import_module
from itertools import zip_longest
from pathlib import Path

from ...geostat_qgis.text import rounded
from ..passwords import without_passwords
from ..run import Run
from .about import about_run, imprint
from .command import Command
from .pictures import Panel, draw_pictures

# A report lists so many of the samples that its result contradicts.
MOST_SUSPECTS = 200
# A table or a list of more rows than this may be cut by the end of a printed page.
MOST_KEPT_ROWS = 15


class Report:
    """A page that is built from the top down. It opens with what was read and found.

    It ends with the method: the checks, the sections begun by `method`, and the run's command.
    """

    def __init__(self, run: Run, title: str, subject: str) -> None:
        self._run = run
        self._title = f"{title}: {subject}"
        self._results = [
            f"<h1>{escape(title)}</h1>",
            f"<p class='subject'>{escape(subject)}<br>{imprint()}</p>",
            f"<div class='account'>{_facts(about_run(run))}</div>",
            *(_account(layer_name, facts) for layer_name, facts in run.accounts),
            _verdict(run.doubts, run.passed),
        ]
        self._methods: list[str] = []
        self._parts = self._results
        self._headings = ""
        self._chapter = ""

    def chapter(self, text: str) -> None:
        """Start one of several parts that have the same sections, such as one for each field."""
        self._start(self._results, f"<h1 class='chapter'>{escape(text)}</h1>")
        self._chapter = text

    def heading(self, text: str) -> None:
        """Start a section of results."""
        self._start(self._results, f"<h2>{escape(text)}</h2>")

    def method(self, text: str) -> None:
        """Start a section on the method, which the page has after all results."""
        title = "" if self._methods else "<h2>Method</h2>"
        named = f"{text}: {self._chapter}" if self._chapter else text
        self._start(self._methods, f"{title}<h3>{escape(named)}</h3>")

    def paragraph(self, text: str) -> None:
        """Add plain text, in which nothing is read as HTML."""
        self._add(f"<p>{escape(text)}</p>")

    def key_figures(self, figures: dict[str, str], caveat: str = "") -> None:
        """Add a row of cards, each with a figure in large type above its label.

        The `caveat` stands below them, and says how far they flatter.
        """
        cards = "".join(
            f"<div><b>{escape(figure)}</b>{escape(label)}</div>"
            for label, figure in figures.items()
        )
        below = f"<p class='caveat'>{escape(caveat)}</p>" if caveat else ""
        self._add(f"<div class='figures'>{cards}</div>{below}")

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[str]], colors: Sequence[str] = ()
    ) -> None:
        """Add a table of texts. With colours, each row starts with a patch of its own."""
        patches = [f"<i class='patch' style='background:{escape(color)}'></i>" for color in colors]
        lines = [
            _row("td", cells, patch) for cells, patch in zip_longest(rows, patches, fillvalue="")
        ]
        head = f"<thead>{_row('th', header)}</thead>"
        classes = "grid keyed" if colors else "grid"
        self._add(f"<table class='{classes}'>{head}{''.join(lines)}</table>", len(lines))

    def plots(
        self,
        panels: Sequence[Panel],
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

        sources = draw_pictures(self._run, panels, columns or len(panels), inches, shared)
        for number, source in enumerate(sources, 1):
            below = f"<figcaption>{escape(caption)}</figcaption>" if number == len(sources) else ""
            self._add(f"<figure><img src='{source}' alt='{escape(caption)}'>{below}</figure>")

    def write(self, facts: dict[str, str]) -> None:
        """End the page with these facts of the model, and write it as the output REPORT."""
        run = self._run
        self._chapter = ""
        self._add_suspects()
        if run.notes:
            self.heading("Notes on the input")
            self._add(_list(run.notes), len(run.notes))
        if run.passed:
            self.method("Checks")
            self._add(f"<div class='checks'>{_list(run.passed)}</div>", len(run.passed))
        self.method("Model and data")
        self._add(_facts(facts), len(facts))
        self._add_command()

        style = Path(__file__).with_name("report.css").read_text("utf-8")
        # The desktop's menu finds a report's title by the generator just before it.
        head = (
            "<meta charset='utf-8'>"
            "<meta name='viewport' content='width=device-width, initial-scale=1'>"
            f"<meta name='generator' content='Geostat'><title>{escape(self._title)}</title>"
            f"<style>{style}</style>"
        )
        body = "\n".join(self._results + self._methods)
        page = (
            f"<!DOCTYPE html>\n<html lang='en'><head>{head}</head><body>\n{body}\n</body></html>\n"
        )
        run.destinations.path("REPORT").write_text(page, "utf-8", "replace")

    def _start(self, parts: list[str], heading: str) -> None:
        """Let the heading wait for what follows it, so that no printed page ends with it."""
        if parts is not self._parts and self._headings:
            self._add("")
        self._parts = parts
        self._headings += heading

    def _add(self, block: str, rows: int = 1) -> None:
        kept = " class='kept'" if rows <= MOST_KEPT_ROWS else ""
        self._parts.append(f"<div{kept}>{self._headings}{block}</div>")
        self._headings = ""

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

    def _add_command(self) -> None:
        command = Command(self._run)
        self.method("To repeat this run")
        advice = "The command writes into the current folder. Other settings have their defaults."
        # The command holds no password, and a search for one could swallow a closing quote.
        self._add(f"<pre>{html.escape(command.text())}</pre><p class='caveat'>{advice}</p>")
        if command.caveats:
            self._add(_list(command.caveats))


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


def in_unit(figure: float, unit: str) -> str:
    """Return a figure with its unit, if that has a name."""
    return shown(figure) if math.isnan(figure) else f"{shown(figure)} {unit}".strip()


def times(error: float, other: float) -> str:
    """Return one error as a multiple of another, which the report then need not state again."""
    return shown(error / other if other else math.nan, ".2f")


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
    """Return the box that opens a report. It is green only for checks that were made."""
    if doubts:
        return f"<div class='box doubt'><b>Use this result with care</b>{_list(doubts)}</div>"
    if passed:
        verdict = "<b>None of the checks found a reason for doubt.</b>"
        return f"<div class='box sound'>{verdict} They are listed at the end.</div>"
    return "<div class='box'>The run raised no doubt.</div>"


def _row(tag: str, cells: Iterable[str], patch: str = "") -> str:
    content = f"</{tag}><{tag}>".join(map(escape, cells))
    return f"<tr><{tag}>{patch}{content}</{tag}></tr>"


def _list(texts: Iterable[str]) -> str:
    bullets = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f"<ul>{bullets}</ul>"
