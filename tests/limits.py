"""A computer with little memory, or with a disk that fills."""

import resource
import signal
from contextlib import contextmanager


@contextmanager
def limited(kind, most):
    limits = resource.getrlimit(kind)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(kind, (most, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(kind, limits)
        signal.signal(signal.SIGXFSZ, handler)


def room_for(size):
    """No file can grow beyond this size."""
    return limited(resource.RLIMIT_FSIZE, size)
