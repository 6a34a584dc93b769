"""The manual that ships with the plugin, turned from Markdown into web pages when it is first asked for."""

from __future__ import annotations

import functools
import re
import shutil
from html import escape
from pathlib import Path

from qgis import utils
from qgis.core import QgsProcessingUtils

from .bundle import DOCS

# Each tool's page, in the order in which the menu lists the tools: by family, and then as the work goes.
PAGES = {
    "sampledata": "choosing",
    "importtable": "files",
    "automaticmap": "automatic-map",
    "samplingdesign": "sampling-design",
    "kriging": "kriging",
    "variogram": "variogram",
    "cokriging": "cokriging",
    "indicatorkriging": "indicators",
    "importboreholes": "boreholes",
    "kriging3d": "kriging-3d",
    "gcmc3d": "rock-types",
    "importlas": "las",
    "layerkriging": "wells",
    "section": "volumes",
    "exportvolume": "volumes",
    "gaussiansimulation": "gaussian-simulation",
    "gcmc": "gcmc",
    "transitionprobabilities": "transitions",
    "indicatorsimulation": "indicator-simulation",
    "directsampling": "direct-sampling",
    "summarizerealizations": "summaries",
    "mainfield": "main-field",
    "splinederivatives": "splines",
    "reducetopole": "filters",
    "upwardcontinuation": "filters",
    "edgemaps": "edges",
    "eulerdepths": "depths",
    "historymatching": "history-matching",
    "groundwaterflow": "flow",
}
_STYLE = (
    "body{font:16px/1.5 sans-serif;max-width:60em;margin:2em auto;padding:0 1em;color:#1c2733}img{max-width:100%}"
    "table{border-collapse:collapse}td,th{border:1px solid #ccd;padding:.3em .6em;text-align:left;vertical-align:top}"
    "code,pre{background:#f3f6f8}pre{padding:.7em;overflow:auto}"
)


def page_url(name: str) -> str:
    """Outside the desktop there is no browser to serve, and the page stays Markdown."""
    return (
        _written() / "docs" / f"{name}.html" if utils.iface else DOCS.absolute() / f"{name}.md"
    ).as_uri()


@functools.cache
def _written() -> Path:
    folder = Path(QgsProcessingUtils.tempFolder()) / "geostat-manual"
    (folder / "docs").mkdir(parents=True, exist_ok=True)
    for picture in DOCS.glob("*.png"):
        shutil.copyfile(picture, folder / "docs" / picture.name)
    for page in (*DOCS.parent.glob("README.md"), *DOCS.glob("*.md")):
        contents = "<a href='../README.html#manual'>All pages</a>" if page.parent == DOCS else ""
        head = f"<!DOCTYPE html><meta charset='utf-8'><title>Geostat</title><style>{_STYLE}</style>{contents}"
        target = (folder / page.relative_to(DOCS.parent)).with_suffix(".html")
        target.write_text(head + to_html(page.read_text("utf-8")), "utf-8")
    return folder


def to_html(markdown: str) -> str:
    """Convert as much of Markdown as the manual uses."""
    parts = re.split(r"^```\w*\n(.*?)^```$", markdown, flags=re.S | re.M)
    return "\n".join(
        f"<pre>{escape(part)}</pre>"
        if number % 2
        else "\n".join(map(_block, re.split(r"\n\n+", part.strip("\n"))))
        for number, part in enumerate(parts)
    )


def _block(text: str) -> str:
    if heading := re.fullmatch(r"(#+) (.*)", text):
        level = len(heading[1])
        anchor = re.sub(r"[^\w -]", "", heading[2]).lower().replace(" ", "-")
        return f"<h{level} id='{anchor}'>{_inline(heading[2])}</h{level}>"
    if text.startswith("|"):
        header, _, *rows = (re.split(r"(?<!\\)\|", line)[1:-1] for line in text.splitlines())
        tagged = [("th", header), *(("td", row) for row in rows)]
        lines = (
            "<tr>" + "".join(f"<{tag}>{_inline(cell)}</{tag}>" for cell in row)
            for tag, row in tagged
        )
        return f"<table>{''.join(lines)}</table>"
    if re.match(r"- |\d+\. ", text):
        tag = "ul" if text[0] == "-" else "ol"
        items = re.split(r"(?m)^(?:-|\d+\.) ", text)[1:]
        return f"<{tag}>{''.join(f'<li>{_inline(item)}' for item in items)}</{tag}>"
    if text.startswith("    "):
        return f"<pre>{escape(text)}</pre>"
    return text if text.startswith("<img ") else f"<p>{_inline(text)}</p>"


def _inline(text: str) -> str:
    text = escape(text.replace("\\|", "|"), quote=False)
    text = re.sub(r"`([^`]+)`", lambda code: f"<code>{code[1].replace('*', '&#42;')}</code>", text)
    text = re.sub(r"\*(\S[^*]*)\*", r"<i>\1</i>", re.sub(r"\*\*(.+?)\*\*", r"<b>\1</b>", text))
    return re.sub(
        r"\[([^]]+)\]\(([^)\s]+)\)",
        lambda link: f"<a href='{link[2].replace('.md', '.html')}'>{link[1]}</a>",
        text,
    )
