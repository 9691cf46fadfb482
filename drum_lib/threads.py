"""Holding torch to one thread, and putting back what the caller had set."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import torch

_lock = threading.Lock()
_found: dict[int, int] = {}  # torch's count, as each thread now inside `one_thread` found it


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold torch to one thread, and out of inference mode, for a while.

    Networks this small gain nothing from a second thread and stall when threads compete for a
    core. It also keeps results independent of the caller's thread count. Tensors made in inference
    mode could not be differentiated by the search.
    """
    caller = threading.get_ident()
    with _lock:
        outermost = caller not in _found
        if outermost:
            # A new thread inherits the 1 that another has set, and must not restore that.
            count = torch.get_num_threads()
            _found[caller] = max(_found.values(), default=1) if count == 1 else count
            torch.set_num_threads(1)
    try:
        with torch.inference_mode(False):
            yield
    finally:
        if outermost:
            with _lock:
                torch.set_num_threads(_found.pop(caller))
