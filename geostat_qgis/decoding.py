"""The bytes of users' files as text."""

from __future__ import annotations

import codecs
import ctypes
import sys
from typing import NamedTuple

from .errors import InputError

WIDE_ENCODINGS = ("utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be")
# This one has a sign for every byte, of which cp1252 lacks five. A file that fits no other is read
# in the system's code page all the same, since that garbles names but no number.
ANY_CODE_PAGE = "cp437"
# charset_normalizer refuses an encoding under which the text is a "mess". Its usual limit, 0.2, is
# made for prose, and refuses tables of numbers. This one refuses little but UTF-16 or UTF-32 that
# is read a byte at a time, whose zero bytes score about 4 or more.
MOST_MESS = 3.5
# Only the opening is judged for mess, since loggers pad the ends of their files with zero bytes.
JUDGED_BYTES = 256


class WrongEncoding(InputError):
    """A file's bytes are no text in the encoding that the user has named."""


class NoText(InputError):
    """A file's bytes are no text in any usual encoding."""


class Decoded(NamedTuple):
    """A file's text, and what had to be assumed to read it."""

    text: str
    code_page: str = ""
    """The code page that was guessed, for a file that is no Unicode."""


def decode(content: bytes, encoding: str = "", *, code_page: str = "") -> Decoded:
    """Return the text in the user's `encoding`, or else in the first usual one that it fits.

    Those are UTF-8, the `code_page` (by default the system's), cp1252, and UTF-16 or UTF-32.
    """
    content = content.removeprefix(codecs.BOM_UTF8)
    if encoding:
        return Decoded(_decode_as(content, encoding))

    # QGIS loads the plugin at its start, when nothing is read yet.
    import charset_normalizer

    code_page = codec_name(code_page or _system_code_page())
    narrow = ["ascii", "utf_8", code_page, "cp1252", ANY_CODE_PAGE]
    matches = charset_normalizer.from_bytes(
        content,
        steps=1,
        chunk_size=JUDGED_BYTES,
        threshold=MOST_MESS,
        cp_isolation=[*narrow, *WIDE_ENCODINGS],
        preemptive_behaviour=False,
    )
    # The library ranks by likeness to prose, by which a table often does best as Chinese in UTF-16.
    fitting = [name for match in matches for name in match.could_be_from_charset]
    if not fitting:
        raise NoText("It is no text in a usual encoding. Save it as UTF-8.")
    name = next((name for name in narrow if name in fitting), fitting[0])
    del matches  # Each holds a copy of the text.

    if name == ANY_CODE_PAGE:
        name = code_page
    is_unicode = name.startswith(("ascii", "utf"))
    return Decoded(content.decode(name, "replace"), "" if is_unicode else name)


def codec_name(encoding: str) -> str:
    """Return an encoding's name as charset_normalizer spells it. An unknown one is refused."""
    try:
        "".encode(encoding)  # This also refuses codecs that are not for text, such as base64.
    except (LookupError, ValueError) as error:
        raise InputError(
            f"The encoding '{encoding}' is unknown. Set ENCODING to one such as utf-8, cp1252 or "
            "cp949, or leave it unset."
        ) from error
    return codecs.lookup(encoding).name.replace("-", "_")


def encoding_remedy(encoding: str) -> str:
    """Return what to add to a refusal that a wrong `encoding` may have caused, if one is named."""
    if not encoding:
        return ""
    return f" It was read as '{encoding}'. If that is wrong, change ENCODING, or leave it unset."


def with_line_feeds(text: str) -> str:
    """Return the text with a line feed alone at the end of each line, and without zero bytes."""
    return text.replace("\0", "").replace("\r\n", "\n").replace("\r", "\n")


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        return content.decode(codec_name(encoding)).removeprefix("\ufeff")
    except UnicodeError as error:
        line = 1 + content.count(b"\n", 0, getattr(error, "start", 0))
        raise WrongEncoding(
            f"Line {line} is not in the encoding '{encoding}'. Set ENCODING to the one in which "
            "the file was saved, or leave it unset."
        ) from error


def _system_code_page() -> str:
    """Return the code page in which Windows programs save text here, and elsewhere cp1252."""
    # OSGeo4W sets Python's UTF-8 mode, in which `locale` hides the code page before Python 3.11.
    if sys.platform == "win32":
        return f"cp{ctypes.windll.kernel32.GetACP()}"
    return "cp1252"
