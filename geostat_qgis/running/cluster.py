"""A Dask cluster behind the parallel map. Nothing of Dask is imported before the first task is sent.

The scheduler sees only bytes. The workers get this package's source with the tasks, so they need no more than
numpy, scipy and distributed.
"""

from __future__ import annotations

import hashlib
import io
import threading
import time
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Callable

from ..errors import InputError

# In seconds: for the scheduler to answer, and for a cluster without workers to get one.
CONNECTION_TIME = 10
IDLE_TIME = 30
# Arrays of this size travel on their own, and only once, however many maps of a run use them.
LARGE_ARRAY = 2**18


class Cluster:
    def __init__(self, address: str) -> None:
        self.address = address
        self._lock = threading.Lock()
        self._client: Any = None
        self._stored: dict[str, Any] = {}
        self._is_closed = False

    def prepare(
        self, function: Callable[[Any], Any]
    ) -> tuple[Callable[[Sequence[Any]], list[Any]], int]:
        """Send a function. Gives a blocking call that maps it over some tasks there, and the workers' threads."""
        with self._lock, self._reaching():
            if self._client is None:
                self._connect()
            import cloudpickle

            parts = [_source_archive(), *_pickled(function)]
            keys = [f"geostat-{hashlib.sha256(part).hexdigest()}" for part in parts]
            self._stored = {
                key: self._stored.get(key) or self._store(key, part)
                for key, part in zip(keys, parts)
            }
            stored = [self._stored[key] for key in keys]
            threads = sum(self._client.nthreads().values())

        def call(tasks: Sequence[Any]) -> list[Any]:
            with self._reaching():
                future = self._client.submit(
                    _runner(), __package__, keys, cloudpickle.dumps(tasks), *stored, pure=False
                )
                answer = self._wait_for(future)
            succeeded, outcome = cloudpickle.loads(answer)
            if not succeeded:
                raise outcome
            return outcome

        return call, max(threads, 1)

    def close(self) -> None:
        """Disconnect without waiting, since the scheduler may be gone. Tasks that have not begun are dropped."""
        self._is_closed = True
        threading.Thread(target=self._disconnect, daemon=True).start()

    def _disconnect(self) -> None:
        with self._lock:
            if self._client is not None:
                self._client.close()

    def _connect(self) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError(
                f"The Dask scheduler '{self.address}' is set, but QGIS's Python lacks the package 'distributed'. "
                "Install it, or clear the scheduler's address."
            ) from error
        # Sending data in the graph is meant: unlike scattered data, it outlives the worker that held it.
        warnings.filterwarnings("ignore", "Sending large graph", UserWarning)
        self._client = Client(self.address, timeout=CONNECTION_TIME, set_as_default=False)

    def _store(self, key: str, content: bytes | memoryview) -> Any:
        return self._client.submit(bytes, bytes(content), key=key)

    def _wait_for(self, future: Any) -> bytes:
        done = threading.Event()
        staffed = time.monotonic()
        future.add_done_callback(lambda _: done.set())
        while not (done.wait(1) or future.done()):
            if self._is_closed:
                raise OSError("the run has ended")
            if self._client.nthreads():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > IDLE_TIME:
                raise OSError("it has no workers")
        return future.result()

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"The Dask cluster at '{self.address}' failed: {str(error) or type(error).__name__}. Check that its "
                "scheduler and workers run, with this Python and numpy, or clear the address to work on this computer."
            ) from error


def _pickled(function: Callable[[Any], Any]) -> list[Any]:
    """Return the function's pickle, and then each of its large arrays."""
    import cloudpickle

    arrays = []

    def is_inline(array: Any) -> bool:
        if array.raw().nbytes >= LARGE_ARRAY:
            arrays.append(array.raw())
        return bool(array.raw().nbytes < LARGE_ARRAY)

    return [cloudpickle.dumps(function, 5, is_inline), *arrays]


def _source_archive() -> bytes:
    """Return this package as a ZIP file, under its name here, which in QGIS depends on the plugin's folder."""
    content = io.BytesIO()
    folder = Path(__file__).parents[1]
    names = str(__package__).split(".")[:-1]
    with zipfile.ZipFile(content, "w") as archive:
        for depth in range(1, len(names)):
            archive.writestr(zipfile.ZipInfo("/".join([*names[:depth], "__init__.py"])), "")
        for file in sorted(folder.rglob("*.py")):
            archive.writestr(
                zipfile.ZipInfo("/".join([*names, *file.relative_to(folder).parts])),
                file.read_bytes(),
            )
    return content.getvalue()


def _runner() -> Callable[..., bytes]:
    """Being nested, the function is sent whole, and so needs nothing of this package to be there already."""

    def run(
        package: str, keys: list[str], tasks: bytes, source: bytes, body: bytes, *arrays: bytes
    ) -> bytes:
        import sys
        import threading
        from collections.abc import Iterator
        from pathlib import Path

        import cloudpickle
        from distributed import get_worker

        worker = get_worker()
        state = vars(worker).setdefault("geostat", {"lock": threading.Lock()})
        try:
            with state["lock"]:
                if state.get("source") != keys[0]:
                    archive = Path(worker.local_directory, f"{keys[0]}.zip")
                    archive.write_bytes(source)
                    sys.path.insert(0, str(archive))
                    for name in [
                        each for each in sys.modules if each.split(".")[0] == package.split(".")[0]
                    ]:
                        del sys.modules[name]
                    state["source"] = keys[0]
                if state.get("keys") != keys:
                    state.update(
                        function=cloudpickle.loads(body, buffers=map(bytearray, arrays)), keys=keys
                    )
                function = state["function"]
                given = cloudpickle.loads(tasks)
            results = map(function, given)
            return cloudpickle.dumps(
                (True, [list(each) if isinstance(each, Iterator) else each for each in results])
            )
        except Exception as error:
            return cloudpickle.dumps((False, error))

    return run
