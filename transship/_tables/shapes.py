"""Turn the other shapes in which Python holds a problem into pandas tables."""

from collections.abc import Mapping


def as_frames(tables: Mapping[str, object]) -> dict[str, object]:
    """The tables, by name, in the shapes that ``open_table`` and ``read_costs`` take."""
    return dict(tables)
