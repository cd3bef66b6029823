"""How large an expansion may be. Each part is counted, and refused, before it is built."""

from transship._errors import InputError

MOST_CELLS = 10_000_000
MOST_ENTRIES = 50_000_000


def refuse_size(count: int, what: str, most: int = MOST_ENTRIES) -> None:
    if count > most:
        raise InputError(
            f"The problem expands to {count:,} {what}, and the limit is {most:,}. Use fewer "
            "periods or scenarios, or plan products that share nothing apart, with transship.split."
        )
