"""Tables of numbers are no prose, and are decoded rightly all the same."""

import subprocess
import sys

import pytest
from reference import ROOT

from geostat_qgis import InputError, decoding
from geostat_qgis.decoding import decode

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le"]


def tables(name):
    """Short and long ones, of odd and even length, with the name at the top or at the end."""
    for count in (1, 2000):
        for row in ("1.5;-2.25;3e-4\n", "181072\t333611\t1022\r\n", "1,2,3\n"):
            yield f"x,y,{name}\n{row * count}"
            yield f"x,y,zz\n{row * count}{name}\n"
            yield f"{'*' * 80}\n/ {name}\n{row * count}\n"


@pytest.fixture(autouse=True)
def _western_system(monkeypatch):
    monkeypatch.setattr(decoding, "_system_code_page", lambda: "cp1252")


@pytest.mark.parametrize("encoding", UNICODE)
@pytest.mark.parametrize("name", ["z", "Höhe", "산도"])
def test_unicode(encoding, name):
    for text in tables(name):
        assert decode(text.encode(encoding)) == (text, "")


@pytest.mark.parametrize(
    ("system", "encoding", "name"),
    [
        ("cp1252", "cp1252", "é"),
        ("cp1252", "cp1252", "°"),
        ("cp949", "cp949", "산도"),
        ("cp1251", "cp1251", "Глубина"),
        ("cp1251", "cp1251", "м"),
        ("cp949", "cp1252", "é"),
    ],
)
def test_code_pages(monkeypatch, system, encoding, name):
    monkeypatch.setattr(decoding, "_system_code_page", lambda: system)
    for text in tables(name):
        assert decode(text.encode(encoding)) == (text, encoding)


@pytest.mark.parametrize(
    "name", [b"a\x81b", "Глубина НПР".encode("cp866") * 9, "深さ、測定".encode("cp932") * 9]
)
def test_a_foreign_code_page_garbles_no_number(name):
    for text in tables("NAME"):
        content = text.encode().replace(b"NAME", name)
        assert decode(content) == (content.decode("cp1252", "replace"), "cp1252")


def test_zero_bytes_at_the_end_do_not_make_it_utf_16():
    text = "x,y,z\n" + "1,2,3\n" * 50 + "\0" * 4000
    assert decode(text.encode()).text == text


@pytest.mark.parametrize("encoding", ["cp99999", "base64", "utf\0"])
def test_an_unknown_encoding(encoding):
    with pytest.raises(InputError, match=r"is unknown\. Set ENCODING"):
        decode(b"x,y\n", encoding)


@pytest.mark.skipif(sys.platform != "win32", reason="Only Windows has a code page.")
def test_the_code_page_is_found_in_python_s_utf_8_mode():
    """Python's codec "mbcs" leaves the decoding to Windows."""
    script = (
        "from geostat_qgis.decoding import decode\n"
        "content = b'x,y,' + bytes([0xE0, 0xE1])\n"
        "assert decode(content).text == content.decode('mbcs')"
    )
    subprocess.run([sys.executable, "-X", "utf8", "-c", script], cwd=ROOT, check=True)


def test_the_library_is_not_imported_before_a_file_is_read():
    script = "import sys, geostat_qgis.documents; sys.exit('charset_normalizer' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=False).returncode == 0
