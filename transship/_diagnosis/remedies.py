"""Sets of changes, each of which gives a problem a plan.

Each set comes from a flow that obeys the changed rules, so it is known to work. One kind of rule
gives way cheaply, and the others only where that is not enough.
"""

import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from transship._compile.chain import Compiled
from transship._diagnosis.changes import KEEP, Changes, changes_for, opened
from transship._diagnosis.closed_routes import Openings, with_openings
from transship._diagnosis.elastic import Give, closest
from transship._diagnosis.trouble import Trouble
from transship._engines.engine import Engine
from transship._errors import OutOfTime

Remedy = list[Changes]

_CAPACITIES = (Give.CAPACITY, Give.THROUGHPUT, Give.SHARED_CAPACITY)
_MINIMUMS = (Give.MINIMUM, Give.SHARED_MINIMUM)
_SWITCHES = (Give.LOT, Give.MOST_USED)
_SUPPLIES = (Give.MORE_SUPPLY, Give.NEW_SUPPLY, Give.LESS_SUPPLY)
_DEMANDS = (Give.MORE_DEMAND, Give.LESS_DEMAND)
# A planner would sooner change a few of the other rules than demand, or where the sources are.
_PRICES = dict.fromkeys((*_CAPACITIES, *_MINIMUMS, *_SWITCHES, *_SUPPLIES), 1.0)
_PRICES |= dict.fromkeys((*_DEMANDS, Give.NEW_SUPPLY), 8.0)
_RELUCTANCE = 256.0
# Once there is a remedy, further ones get this long.
_PATIENCE_SECONDS = 10.0


def find_remedies(
    compiled: Compiled, trouble: Trouble, openings: Openings | None, engine: Engine
) -> list[Remedy]:
    """The distinct remedies that are found in time, simplest first. None has another as a part."""
    found: list[Remedy] = []
    kinds = [
        *[_SWITCHES] * trouble.by_switches,
        *[_CAPACITIES] * bool(trouble.full.any() or trouble.cut is None),
        *[_MINIMUMS] * bool((trouble.forcing | trouble.unmet).any()),
        *[()] * bool(openings and len(openings.row)),
        _SUPPLIES,
        _DEMANDS,
    ]
    with suppress(OutOfTime):
        for cheap in kinds:
            found += _remedies(compiled, trouble, cheap, None if cheap else openings, engine)
            deadline = min(engine.deadline, time.monotonic() + _PATIENCE_SECONDS)
            engine = replace(engine, deadline=deadline)
    parts = [
        {(c.column, c.rises, at) for c in remedy for at in c.places.tolist()} for remedy in found
    ]
    distinct = [
        remedy
        for at, (remedy, own) in enumerate(zip(found, parts, strict=True))
        if own and own not in parts[:at] and not any(other and other < own for other in parts)
    ]
    return sorted(distinct, key=len)


def _remedies(
    compiled: Compiled,
    trouble: Trouble,
    cheap: Collection[Give],
    openings: Openings | None,
    engine: Engine,
) -> Iterator[Remedy]:
    prices = {give: p * (1 if give in cheap else _RELUCTANCE) for give, p in _PRICES.items()}
    prices[Give.MOST_USED] *= trouble.amount
    if openings is None:
        remedy = changes_for(compiled, closest(compiled.network, compiled.legend, prices, engine))
        rest = [c for c in remedy if (c.column, c.rises) != ("supply", False)]
        if len(rest) < len(remedy):
            yield [*rest, KEEP]
        yield remedy
        return
    variant, tried = with_openings(compiled, openings)
    new, limit_duals = (
        len(compiled.legend.row) + np.arange(len(tried.row)),
        0 * variant.network.routes.gain,
    )
    limit_duals[new] = 1 + np.arange(len(new)) / max(len(new), 1)  # The cheapest first.
    attempt = closest(variant.network, variant.legend, prices, engine, limit_duals)
    if len(used := np.flatnonzero(attempt.flow.routes[new] > 0)):
        yield [opened(compiled, tried, used), *changes_for(variant, attempt)]
