"""Refuse what is too large before it is built, so that no call ends in a ``MemoryError``."""

import math

from transship._errors import InputError

# Less than this is not worth asking the system about.
_SMALL_BYTES = 2**24


def check_size(
    subject: str, count: int, unit: str, remedy: str, *, most: float = math.inf, bytes_each: int = 0
) -> None:
    """Refuse a count that is above a fixed limit, or that this process has no memory for.

    The message opens with ``subject``, such as "The sample has". ``bytes_each`` is the peak of
    the work that follows, per unit, as ``tracemalloc`` shows it.
    """
    if count > most:
        raise InputError(f"{subject} {count:,} {unit}, and the limit is {most:,}. {remedy}")
    needed = int(count) * bytes_each
    if needed > _SMALL_BYTES and needed > (left := _memory_left()):
        raise InputError(
            f"{subject} {count:,} {unit}, which need about {needed // 10**6:,} MB of memory, and "
            f"this process can have {left // 10**6:,} MB more. {remedy}"
        )


def _memory_left() -> int:
    """What other programs hold is not taken off, since they may give it back."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    left = psutil.virtual_memory().total + psutil.swap_memory().total - used.rss
    if hasattr(process, "rlimit"):
        cap = process.rlimit(psutil.RLIMIT_AS)[0]
        if cap != psutil.RLIM_INFINITY:
            left = min(left, cap - used.vms)
    return max(int(left), 0)
