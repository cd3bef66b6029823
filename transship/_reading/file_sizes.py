"""The sizes beyond which a file is refused before it can exhaust the memory."""

from transship._errors import InputError

MOST_FILE_BYTES = 2 * 2**30
MOST_UNPACKED_BYTES = 2**30
MOST_SHEET_CELLS = 20_000_000


def check_size(place: str, size: int, most: int, unit: str) -> None:
    if size > most:
        raise InputError(
            f"{place} has more than the limit of {most:,} {unit}. Leave out what the problem does "
            "not need, or load the tables with pandas and pass them to transship.Problem."
        )
