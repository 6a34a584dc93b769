"""Passwords in the addresses of databases, which no message, log or report may show."""

import re

HIDDEN = "***"
# A value stands bare, or between quotes that may themselves be escaped, as in an address inside an
# address. One whose closing quote was cut off runs to the end of the line.
_SETTING = re.compile(
    r"""
    (?P<key> (?: password | passwd | \bpwd | (?<=[?&])[\w-]*(?:token|key|secret|signature|sig) )
             (?:\s*=\s*|%3D) )
    (?: (?P<quote> \\?['"] | %2[27] ) (?:\\.|.)*? (?:(?P=quote)(?!\w)|$)
      | \{ .*? \}
      | (?:\\.|\S)+ )
    """,
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)
_BEFORE_HOST = re.compile(r"(?P<key>://[^\s:/@]*:|\bOCI:[^\s/]+/)\S+(?=@)")


def without_passwords(text: str) -> str:
    """Return the text with stars for the password of any `password=` or `user:password@host`.

    A key or a token in the query of a web address counts as one.
    """
    for pattern in (_SETTING, _BEFORE_HOST):
        text = pattern.sub(rf"\g<key>{HIDDEN}", text)
    return text
