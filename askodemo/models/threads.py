"""Linear algebra on one thread."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

_thread_limit = threading.RLock()


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Matrices this small are slower on several threads, and the cores belong to the simulator."""
    with _thread_limit, _thread_pools().limit(limits=1, user_api="blas"):
        yield


@functools.cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401 - only a library that is loaded can be limited
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
