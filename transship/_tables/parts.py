"""Which column plays which part in a table: first by its header, then by what it holds."""

from collections.abc import Callable, Hashable

from transship._tables.columns import NEEDED, NODE_TABLES, plain, recognise
from transship._tables.nature import Nature, nature_of
from transship._tables.unused import belongs_elsewhere, likely_part
from transship._text import nearest

Parts = dict[str, tuple[int, ...]]


def find_parts(kind: str, headers: tuple[Hashable, ...], nature: Callable[[int], Nature]) -> Parts:
    """The positions that could play each part. More than one means that nothing settles it."""
    found = dict(recognise(kind, headers))
    if kind not in NODE_TABLES:
        return found
    amount = NEEDED[kind][-1]

    def free(*wanted: Nature) -> tuple[int, ...]:
        taken = {at for positions in found.values() for at in positions}
        return tuple(at for at in range(len(headers)) if at not in taken and nature(at) in wanted)

    if len(rivals := found.get(amount, ())) > 1:
        found[amount] = tuple(at for at in rivals if nature(at) is not Nature.MONEY) or rivals
    if kind == "history" and "period" not in found:
        if "year" in found and nature(found["year"][0]) is Nature.DATES:
            del found["year"]
        if dates := free(Nature.DATES):
            found["period"] = dates
    if len(headers) == 2 and headers != (0, 1) and nature_of("", headers[1:]).is_numeric:
        return found  # These headers are the first row of the data.
    if "node" not in found and len(labels := free(Nature.LABELS)) == 1:
        found["node"] = labels
    if len(headers) == 2 and all(_is_plain(kind, headers, at, found) for at in range(2)):
        # A label and a number. Nodes may be numbered, and then they come first.
        if "node" not in found and free(Nature.COUNTS)[:1] == (0,):
            found["node"] = (0,)
        if (
            "node" in found
            and amount not in found
            and (rest := free(Nature.COUNTS, Nature.NUMBERS))
        ):
            found[amount] = rest
    return found


def _is_plain(kind: str, headers: tuple[Hashable, ...], at: int, found: Parts) -> bool:
    """False for a header that promises something else. A source's bound is its supply."""
    header = headers[at]
    if (at,) in found.values() or headers == (0, 1):
        return True
    return not (
        nature_of("", [header]).is_numeric
        or likely_part(kind, header) not in (None, *["throughput"] * (kind == "supplies"))
        or belongs_elsewhere(kind, header)
        or nearest(plain(header), NEEDED[kind], cutoff=0.9)
    )
