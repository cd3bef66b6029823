"""How large an expansion may be. Each part is counted, and refused, before it is built."""

from transship._sizes import check_size

MOST_CELLS = 10_000_000
MOST_ENTRIES = 50_000_000
_REMEDY = (
    "Use fewer periods or scenarios, or plan products that share nothing apart, with "
    "transship.split."
)


def refuse_size(count: int, what: str, most: int = MOST_ENTRIES, bytes_each: int = 60) -> None:
    check_size("The problem expands to", count, what, _REMEDY, most=most, bytes_each=bytes_each)
