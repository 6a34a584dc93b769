"""A PostgreSQL server with PostGIS, in a temporary folder and on a socket in that folder alone."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

PORT = 5544
USER = "surveyor"
PASSWORD = "Tr0ub4dor"
DATABASE = "field"
# PostgreSQL does not run as root.
ACCOUNT = {"user": "nobody", "group": "nogroup"} if os.geteuid() == 0 else {}


def program(name):
    """Debian keeps the server's programs off the PATH, in a folder for each version."""
    extensions = Path("/usr/share/postgresql").glob("*/extension/postgis.control")
    folders = sorted(f"/usr/lib/postgresql/{file.parents[1].name}/bin" for file in extensions)
    found = shutil.which(name, path=folders[-1] if folders else None)
    assert found, "These tests need PostgreSQL and PostGIS, which `make test` installs."
    return found


def call(name, *arguments, folder):
    environment = {"PATH": os.defpath, "PGPASSWORD": PASSWORD, "PGCLIENTENCODING": "UTF8"}
    command = [program(name), *map(str, arguments)]
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, encoding="utf-8", **ACCOUNT
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


@dataclass
class Server:
    folder: Path

    def connection(self, **changes):
        settings = {
            "dbname": DATABASE,
            "host": self.folder,
            "port": PORT,
            "user": USER,
            "password": PASSWORD,
        }
        return " ".join(f"{key}='{value}'" for key, value in (settings | changes).items())

    def sql(self, statements, database=DATABASE):
        connection = self.connection(dbname=database)
        return call("psql", "-XAtq", "-d", connection, "-c", statements, folder=self.folder)


@contextmanager
def running_server():
    # A socket's path has at most about 100 letters, which pytest's folders can exceed.
    with tempfile.TemporaryDirectory(prefix="geostat-pg-", dir="/tmp") as name:
        folder = Path(name)
        data = folder / "data"
        (folder / "password").write_text(PASSWORD)
        if ACCOUNT:
            for path in (folder, folder / "password"):
                shutil.chown(path, **ACCOUNT)

        access = ["--username", USER, "--pwfile", "password", "--auth", "scram-sha-256"]
        storage = ["--encoding", "UTF8", "--no-locale", "--no-sync"]
        call("initdb", "-D", data, *access, *storage, folder=folder)
        with (data / "postgresql.conf").open("a") as settings:
            settings.write(
                f"listen_addresses = ''\nunix_socket_directories = '{folder}'\nport = {PORT}\n"
                "fsync = off\njit = off\n"
            )

        call("pg_ctl", "-D", data, "--log", "log", "--wait", "start", folder=folder)
        try:
            server = Server(folder)
            server.sql(f"CREATE DATABASE {DATABASE}", "postgres")
            yield server
        finally:
            call("pg_ctl", "-D", data, "--mode", "immediate", "--wait", "stop", folder=folder)
