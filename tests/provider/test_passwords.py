"""No text of Geostat's shows a password."""

from importlib import import_module

import pytest


def hidden(text):
    return import_module("geostat.processing_provider.passwords").without_passwords(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("user=a password=s3&c|t port=1", "user=a password=*** port=1"),
        (r"password='it\'s a secret' table=b", "password=*** table=b"),
        ('PASSWORD = "a secret" table=b', "PASSWORD = *** table=b"),
        (r"dbname='PG:password=\'a secret\' port=1'", "dbname='PG:password=*** port=1'"),
        ("(password='a sec", "(password=***"),
        ("UID=a;PWD={a secret};Port=1", "UID=a;PWD=***;Port=1"),
        ("postgresql://a:s@cr/t@host:1/db", "postgresql://a:***@host:1/db"),
        ("?layer=postgres:password%3D%27a%20b%27%20c", "?layer=postgres:password%3D***%20c"),
        (
            "/vsicurl/https://host/a.tif?v=1&access_token=abc",
            "/vsicurl/https://host/a.tif?v=1&access_token=***",
        ),
        ("OCI:a/secret@db", "OCI:a/***@db"),
    ],
)
def test_a_password_is_hidden(text, expected):
    assert hidden(text) == expected


@pytest.mark.parametrize(
    "text", ["tcp://host:8786", "The field 'password' is empty.", "C:/a@b", "table=a key=id"]
)
def test_other_text_stays(text):
    assert hidden(text) == text
