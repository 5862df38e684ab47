"""Handing freed memory back to the operating system."""

import ctypes
import sys


def release_freed_memory() -> None:
    """Return to the system the pages that glibc keeps for later; do nothing on other C libraries.

    A city's shapes are millions of small blocks. Once freed, they leave hundreds of megabytes of
    gaps that still count as used, and that the large arrays of the next stage do not fit into.
    """
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))
