"""Turn the manual's Markdown into web pages that read, and link, as they do on GitHub."""

from html import escape
from pathlib import Path

from markdown_it import MarkdownIt
from markdown_it.token import Token
from mdit_py_plugins.anchors import anchors_plugin

STYLE = Path(__file__).with_name("manual.css")
TEMPLATE = """\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
{navigation}{body}</body>
</html>
"""
NAVIGATION = '<nav><a href="../README.html#manual">All pages</a></nav>\n'

_MARKDOWN = MarkdownIt("commonmark").enable("table").use(anchors_plugin, max_level=6)


def web_page(source: Path) -> str:
    """Return the HTML that is to lie beside the README, or beside a page in docs/."""
    text = source.read_text("utf-8")
    tokens = _MARKDOWN.parse(text)
    _link_to_web_pages(tokens)

    is_front_page = source.name == "README.md"
    heading = text.partition("\n")[0].removeprefix("# ")
    return TEMPLATE.format(
        title=escape(heading if is_front_page else f"{heading} – Geostat"),
        style=STYLE.read_text("utf-8"),
        navigation="" if is_front_page else NAVIGATION,
        body=_MARKDOWN.renderer.render(tokens, _MARKDOWN.options, {}),
    )


def _link_to_web_pages(tokens: list[Token]) -> None:
    """Point the links between Markdown pages at their HTML, and leave those to the web alone."""
    for token in tokens:
        if token.children:
            _link_to_web_pages(token.children)
        if token.type == "link_open":
            path, mark, anchor = str(token.attrs["href"]).partition("#")
            if path.endswith(".md") and "://" not in path:
                token.attrs["href"] = path.removesuffix(".md") + ".html" + mark + anchor
