"""Keeps a worker's resident memory near what it uses."""

import ctypes
import os
import platform

# The numbers of glibc's settings, from malloc.h.
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
# Above a socket's read buffer, which is made too often to map, and below a snapshot's chunk.
_MAPPED_FROM = 384 << 10
_MOST_SPARE = 4 << 20


def give_back_large_buffers() -> None:
    """Left alone, glibc comes to put a snapshot's buffers among the models, and keeps the holes.

    Nothing is done under another C library, or if the environment tunes this one.
    """
    is_tuned = any(name.startswith(("MALLOC_", "GLIBC_TUNABLES")) for name in os.environ)
    if platform.libc_ver()[0] == "glibc" and not is_tuned:
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, _MAPPED_FROM)
        mallopt(_TRIM_THRESHOLD, _MOST_SPARE)
        mallopt(_ARENA_MAX, 1)
