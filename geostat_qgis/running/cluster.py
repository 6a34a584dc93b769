"""A Dask cluster behind the parallel map.

Nothing of Dask is imported before the first task is sent. The scheduler sees only bytes. The
workers get this package's source with the tasks, so they need no more than numpy, scipy and
distributed.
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
# Arrays of so many bytes travel on their own, and only once, however many maps of a run use them.
LARGE_ARRAY = 2**18
# This is the first protocol that can keep arrays out of a pickle.
PICKLE_PROTOCOL = 5


class Cluster:
    """One run's connection to a Dask scheduler, which is made when the first function is sent."""

    def __init__(self, address: str) -> None:
        self.address = address
        self._lock = threading.Lock()
        self._client: Any = None
        self._stored: dict[str, Any] = {}
        """The futures of what the cluster holds for the latest function, by their keys."""
        self._is_closed = False

    def prepare(
        self, function: Callable[[Any], Any]
    ) -> tuple[Callable[[Sequence[Any]], list[Any]], int]:
        """Send a function to the cluster.

        Return a blocking call that maps it over some tasks there, and the number of the workers'
        threads.
        """
        with self._lock, self._explaining_failures():
            if self._client is None:
                self._connect()
            import cloudpickle

            contents = [_source_archive(), *_pickled(function)]
            keys = [f"geostat-{hashlib.sha256(content).hexdigest()}" for content in contents]
            self._stored = {key: self._store(key, content) for key, content in zip(keys, contents)}
            stored = [self._stored[key] for key in keys]
            threads = sum(self._client.nthreads().values())

        def map_tasks(tasks: Sequence[Any]) -> list[Any]:
            with self._explaining_failures():
                future = self._client.submit(
                    _runner(), __package__, keys, cloudpickle.dumps(tasks), *stored, pure=False
                )
                answer = self._wait_for(future)
            succeeded, outcome = cloudpickle.loads(answer)
            if not succeeded:
                raise outcome
            return outcome

        return map_tasks, max(threads, 1)

    def close(self) -> None:
        """Disconnect without waiting, since the scheduler may be gone.

        Tasks that have not begun are dropped.
        """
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
                f"The Dask scheduler '{self.address}' is set, but QGIS's Python lacks the package "
                "'distributed'. Install it, or clear the scheduler's address."
            ) from error
        # Sending data in the graph is meant: unlike scattered data, it outlives the worker that
        # held it.
        warnings.filterwarnings("ignore", "Sending large graph", UserWarning)
        self._client = Client(self.address, timeout=CONNECTION_TIME, set_as_default=False)

    def _store(self, key: str, content: bytes | memoryview) -> Any:
        """Return the future of some content on the cluster, and send it unless it is there."""
        if key in self._stored:
            return self._stored[key]
        return self._client.submit(bytes, bytes(content), key=key)

    def _wait_for(self, future: Any) -> bytes:
        """Return a future's result. Give up if the run ends, or the cluster stays unstaffed."""
        done = threading.Event()
        last_staffed = time.monotonic()
        future.add_done_callback(lambda _: done.set())
        while not (done.wait(1) or future.done()):
            if self._is_closed:
                raise OSError("the run has ended")
            if self._client.nthreads():
                last_staffed = time.monotonic()
            elif time.monotonic() - last_staffed > IDLE_TIME:
                raise OSError("it has no workers")
        return future.result()

    @contextmanager
    def _explaining_failures(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            reason = str(error) or type(error).__name__
            raise InputError(
                f"The Dask cluster at '{self.address}' failed: {reason}. Check that its scheduler "
                "and workers run, with this Python and numpy, or clear the address to work on this "
                "computer."
            ) from error


def _pickled(function: Callable[[Any], Any]) -> list[Any]:
    """Return the function's pickle, and then each of its large arrays."""
    import cloudpickle

    large_arrays = []

    def is_inline(buffer: Any) -> bool:
        if buffer.raw().nbytes < LARGE_ARRAY:
            return True
        large_arrays.append(buffer.raw())
        return False

    body = cloudpickle.dumps(function, PICKLE_PROTOCOL, is_inline)
    return [body, *large_arrays]


def _source_archive() -> bytes:
    """Return this package as a ZIP file.

    It has the same name there as here, which in QGIS depends on the plugin's folder.
    """
    content = io.BytesIO()
    folder = Path(__file__).parents[1]
    packages = str(__package__).split(".")[:-1]
    with zipfile.ZipFile(content, "w") as archive:
        for depth in range(1, len(packages)):
            name = "/".join([*packages[:depth], "__init__.py"])
            archive.writestr(zipfile.ZipInfo(name), "")
        for file in sorted(folder.rglob("*.py")):
            name = "/".join([*packages, *file.relative_to(folder).parts])
            archive.writestr(zipfile.ZipInfo(name), file.read_bytes())
    return content.getvalue()


def _runner() -> Callable[..., bytes]:
    """Return the function that runs a batch of tasks on a worker.

    Being nested, it is sent whole, and so needs nothing of this package to be there already. It
    answers with a pickle of whether it succeeded, and of the results or the error.
    """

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
        source_key = keys[0]

        def install_source() -> None:
            archive = Path(worker.local_directory, f"{source_key}.zip")
            archive.write_bytes(source)
            sys.path.insert(0, str(archive))
            root = package.split(".")[0]
            for name in list(sys.modules):
                if name.split(".")[0] == root:
                    del sys.modules[name]

        try:
            with state["lock"]:
                if state.get("source") != source_key:
                    install_source()
                    state["source"] = source_key
                if state.get("keys") != keys:
                    state["function"] = cloudpickle.loads(body, buffers=map(bytearray, arrays))
                    state["keys"] = keys
                function = state["function"]
                batch = cloudpickle.loads(tasks)

            outcomes = [
                list(outcome) if isinstance(outcome, Iterator) else outcome
                for outcome in map(function, batch)
            ]
            return cloudpickle.dumps((True, outcomes))
        except Exception as error:
            return cloudpickle.dumps((False, error))

    return run
