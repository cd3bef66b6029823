"""What holds a plan back: the bounds that it meets, ranked by their shadow prices."""

from dataclasses import replace

import numpy as np
import pandas as pd

from transship._analysis.resolving import priced_plan
from transship._arrays import Floats, Ints
from transship._model.graph import Arcs, plain_arcs
from transship._model.integers import held_fixed
from transship._model.p3 import departure_vertices, to_graph
from transship._plan import Plan
from transship._results.caveats import on_margins
from transship._results.limit_table import slopes
from transship._results.remarks import remarked
from transship._tolerances import COST_TOLERANCE, QUANTITY_TOLERANCE

_FIGURES = ["used", "capacity", "minimum", "marginal_value", "exact"]


def bottlenecks(plan: Plan) -> pd.DataFrame:
    """The capacities, throughputs, storage, supplies and limits that bind, the dearest first.

    ``bottleneck`` says what each is in words, and ``kind``, ``origin``, ``destination`` and the
    keys say the same in labels. ``marginal_value`` is what one more unit of room would add to the
    objective; for a ``minimum``, one unit less. It is 0 where another bottleneck would stop that
    unit. Where a problem is too large to look for such ties in a few seconds, ``exact`` is False,
    and the value is the most that a unit could add. Whole-number decisions are held fixed, so a
    bound that the plan does not meet is missing even if it rules out a better choice.
    """
    plan = priced_plan(plan, "bottlenecks")
    parts = [_limits(plan), _supplies(plan)]
    labels = [name for name in parts[0] if name not in _FIGURES]
    # As objects, whole numbers and dates stay what they are beside the other part's blanks.
    table = pd.concat([part.astype({n: object for n in labels if n in part}) for part in parts])
    table = table.sort_values(["marginal_value", "used"], ascending=False, kind="stable")
    note = on_margins(plan._compiled.network, exact=all(table["exact"]))
    return remarked(table[[*labels, *_FIGURES]].reset_index(drop=True), note)


def _limits(plan: Plan) -> pd.DataFrame:
    table, stated = plan._limits[0].copy(), plan._compiled.stated_limits
    used, rules = table["used"].to_numpy(), stated.limits.rules
    fleet = np.where(rules.by_vehicle, rules.vehicle_size * table["vehicles"], np.inf)
    full = (used > 0) & (used >= rules.capacity * (1 - QUANTITY_TOLERANCE))
    least = (rules.minimum > 0) & (used <= rules.minimum * (1 + QUANTITY_TOLERANCE))
    at = np.flatnonzero(full | least | (table["marginal_value"] > 0))
    table["capacity"] = np.minimum(rules.capacity, fleet)
    table["exact"] = plan._limits[1] | (table["marginal_value"] == 0)
    table = table.iloc[at].drop(columns=["vehicles", "cost"])
    table.insert(0, "bottleneck", stated.descriptions(at), allow_duplicates=True)
    return table


def _supplies(plan: Plan) -> pd.DataFrame:
    network, legend, drawn = plan._compiled.network, plan._compiled.legend, plan._view.drawn
    nodes = network.nodes.take(legend.supplier)
    cells = np.flatnonzero(nodes.is_source & (drawn >= nodes.supply * (1 - QUANTITY_TOLERANCE)))
    kept = nodes.salvage[cells] * network.keep
    gain, exact = _gains_of_supply(plan, legend.supplier[cells], nodes.unit_cost[cells] + kept)
    # Supply that must all be shipped is always used up, which alone makes it no bottleneck.
    binds = (gain > 0) | (network.keep & (drawn[cells] > 0))
    cells, labels = cells[binds], legend.cells.columns(cells[binds])
    place = labels.pop("node")
    words = [f"the supply of {legend.cells.label(cell)}" for cell in cells.tolist()]
    figures = (
        drawn[cells],
        nodes.supply[cells],
        0.0,
        (gain + kept)[binds],
        exact | (gain[binds] == 0),
    )
    return pd.DataFrame(
        {"bottleneck": words, "kind": "supply", "origin": place}
        | labels
        | dict(zip(_FIGURES, figures, strict=True))
    )


def _gains_of_supply(plan: Plan, sources: Ints, cost: Floats) -> tuple[Floats, bool]:
    """What each source would gain by one more unit at ``cost``, and whether that is exact."""
    network, solution = plan._compiled.network, plan._solution
    most = solution.departure_dual[sources] - cost
    noise = COST_TOLERANCE * plan._accounts.typical_cost
    if not (most > noise).any():
        return np.zeros(len(sources)), True
    network = held_fixed(network, solution.quantity)
    # An offer is a link from the root, with an upper bound of 0.
    graph = to_graph(network)
    offers = plain_arcs(graph.root, departure_vertices(network)[sources], cost, 0.0)
    columns = graph.columns["segments"].start + np.arange(len(sources))
    graph = replace(graph, links=Arcs.stack([graph.links, offers]))
    return slopes(network, graph, plan._residual_graph, columns, np.ones(len(sources)), most, noise)
