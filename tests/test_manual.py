"""The manual's commands run as they are printed, and its links lead somewhere."""

import re
import subprocess
import sys
import zipfile
from urllib.parse import unquote, urlsplit

import pytest
from reference import ROOT

from tools.manual_pages import web_page
from tools.package import build
from tools.qgis_profile import Profile, qgis_process

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    text = page.read_text("utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def script_of(page):
    """test_cluster.py runs the Dask commands."""
    return "".join(block for block in blocks(page, "sh") if "qgis_process" in block)


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    return Profile.with_plugin(tmp_path_factory.mktemp("home"))


@pytest.fixture(scope="module")
def samples(profile, tmp_path_factory):
    return profile.run("geostat:sampledata", OUTPUT=tmp_path_factory.mktemp("samples"))["OUTPUT"]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if script_of(page)], ids=lambda page: page.stem
)
def test_the_commands_of_a_page(profile, samples, tmp_path, page):
    script = script_of(page)
    if "geostat:sampledata" not in script:
        (tmp_path / "samples").symlink_to(samples)
    if "plugins enable" in script:
        profile.call("plugins", "disable", "geostat")
    whole = f'qgis_process() {{ {qgis_process()} "$@"; }}\n{script}'
    done = subprocess.run(
        ["sh", "-ec", whole],
        cwd=tmp_path,
        env=profile.environment,
        capture_output=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr.decode()
    outputs = re.findall(r"(?:OUTPUT\w*|REPORT|\w+:\w+)=([\w.]+)", script)
    assert outputs
    assert [name for name in outputs if not (tmp_path / name).exists()] == []


@pytest.mark.parametrize(
    "code",
    blocks(ROOT / "docs/python.md", "python"),
    ids=[
        "kriging",
        "cokriging",
        "series",
        "automatic",
        "classes",
        "simulation",
        "spline",
        "history",
    ],
)
def test_the_python_examples(code):
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_and_tools_exist(page):
    text = page.read_text("utf-8")
    makefile = (ROOT / "Makefile").read_text("utf-8")
    for path, anchor in re.findall(r'(?:\]\(|src=")(?!http)([\w./-]*)#?([\w-]*)[)"]', text):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            plain_headings = [re.sub(r"[^\w -]", "", heading) for heading in headings]
            assert anchor in [heading.lower().replace(" ", "-") for heading in plain_headings]
    for target in re.findall(r"(?:`|^)make ([\w-]+)", text, re.MULTILINE):
        assert f"\n{target}:" in makefile
    for module in re.findall(r"python3 -m ([\w.]+)", text):
        source = ROOT / module.replace(".", "/")
        assert source.with_suffix(".py").exists() or (source / "__main__.py").exists()


def test_the_readmes_index_has_every_page():
    _, index = (ROOT / "README.md").read_text("utf-8").split("## Manual")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in index] == []


def test_every_picture_is_shown():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    shown = re.findall(r'<img src="(?:docs/)?([^"]+)"', manual)
    assert {picture.name for picture in (ROOT / "docs").glob("*.png")} == set(shown)


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unpacked")
    with zipfile.ZipFile(build(folder)) as archive:
        archive.extractall(folder)
    return folder / "geostat"


def built(unpacked, page):
    return unpacked / page.relative_to(ROOT).with_suffix(".html")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_no_markdown_is_left_in_a_page_of_the_manual(unpacked, page):
    html = built(unpacked, page).read_text("utf-8")
    text = re.sub(r"(?s)<(pre|code)\b.*?</\1>", "", html)
    assert re.findall(r"(?m)\]\(|\*\*|`|^#+ |^\||^- ", text) == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_anchor_and_picture_of_a_built_page_is_in_the_zip(unpacked, page):
    file = built(unpacked, page)
    addresses = re.findall(r'<(?:a href|img src)="([^"]*)"', file.read_text("utf-8"))
    links = [link for link in map(urlsplit, addresses) if not link.scheme]
    assert links
    for link in links:
        target = file.parent / unquote(link.path) if link.path else file
        assert target.is_file()
        assert target.suffix != ".md"
        if link.fragment:
            assert f' id="{unquote(link.fragment)}"' in target.read_text("utf-8"), link


@pytest.mark.parametrize(
    ("markdown", "html"),
    [
        ("## The map's `error`, in 3-D", '<h2 id="the-maps-error-in-3-d">'),
        ("#### Twice\n\n#### Twice", '<h4 id="twice-1">'),
        ("| a |\n|---|\n| [b](c.md#d) \\| e |", '<td><a href="c.html#d">b</a> | e</td>'),
        ("[a](https://example.org/b.md)", '<a href="https://example.org/b.md">'),
        ("```sh\na < *b*\n```", '<pre><code class="language-sh">a &lt; *b*\n</code></pre>'),
        ('<img src="a.png" width="9">', '<img src="a.png" width="9">'),
    ],
    ids=["anchor", "repeated heading", "table", "link to the web", "code", "picture"],
)
def test_markdown_is_read_as_github_reads_it(tmp_path, markdown, html):
    source = tmp_path / "page.md"
    source.write_text(f"# Title\n\n{markdown}\n")
    assert html in web_page(source)
