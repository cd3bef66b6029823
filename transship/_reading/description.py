"""Say what was read, so that a misread table shows before anyone acts on its plan."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from transship._problem import Problem, checked_tables
from transship._tables.checked import Checked
from transship._tables.history import period_name
from transship._tables.provenance import Origin, Provenance
from transship._text import counted, figure, listing, printable, quoted


class Description(str):
    """Text that a notebook shows as it is, without quotation marks."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def describe(problem: Problem) -> str:
    """How the tables were understood. Nothing is solved.

    The text gives the counts, the periods found and total supply against mean demand; then the
    file and column that played each part, and what was left out.
    """
    lines = overview(problem)
    record: Provenance | None = checked_tables(problem).provenance
    if record is not None:
        lines += ["", *(line for origin in record.origins for line in _parts(origin))]
        if record.remarks:
            lines += ["", "Left out, or in doubt:", *(f"- {remark}" for remark in record.remarks)]
    return Description("\n".join(map(printable, lines)))


def overview(problem: Problem) -> list[str]:
    """The two or three lines by which a planner knows the problem for their own."""
    checked = checked_tables(problem)
    network, nodes = checked.network, checked.network.nodes
    supply, demand = nodes.supply.sum(), network.mean_demand.sum()
    is_certain = len(network.levels) == nodes.is_sink.sum()
    lines = [
        _counts(checked),
        f"Supply {figure(supply) if supply < np.inf else 'without limit'} against "
        f"{'' if is_certain else 'mean '}demand {figure(demand)}; "
        f"{'a surplus may be kept' if network.keep else 'all supply is shipped'}.",
    ]
    if network.scenarios is not None:
        kinds = [origin.kind for origin in getattr(checked.provenance, "origins", ())]
        lines.append(_outcomes(network.scenarios.labels, is_history="history" in kinds))
    return list(map(printable, lines))


def _counts(checked: Checked) -> str:
    nodes, listed = checked.network.nodes, checked.listed
    roles = {"source": nodes.is_source, "sink": nodes.is_sink}
    roles["hub"] = ~(nodes.is_source | nodes.is_sink)
    members = [counted(int(mask.sum()), role) for role, mask in roles.items() if mask.any()]
    closed = int(listed.prohibited.sum())
    return (
        f"{counted(len(nodes), 'node')} ({', '.join(members) or 'none'}), "
        f"{counted(len(listed.prohibited) - closed, 'open route')}"
        f"{f', {closed:,} prohibited' if closed else ''}, "
        f"{counted(len(checked.network.levels), 'demand level')}."
    )


def _outcomes(labels: pd.Index, *, is_history: bool) -> str:
    count = counted(len(labels), "past period" if is_history else "scenario")
    names = [str(period_name(label)) for label in (*labels[:3], *labels[3:][-1:])]
    shown = f"{names[0]}, {names[1]}, ... {names[-1]}" if len(labels) > 4 else listing(names)
    return f"{count}: {shown}."


def _parts(origin: Origin) -> Iterator[str]:
    yield f"{origin.kind}: {origin.place}{f' ({origin.shape})' if origin.shape else ''}"
    if origin.parts:
        named = [
            part if header == part else f"{part} = {quoted(header)}"
            for part, header in origin.parts.items()
        ]
        yield f"  used: {', '.join(named)}"
    if origin.unused:
        yield f"  not used: {listing(list(map(quoted, origin.unused)), most=12)}"
