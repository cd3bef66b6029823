"""A problem from a NetworkX graph, as its minimum-cost flow functions read one."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from transship._errors import InputError
from transship._problem import Problem
from transship._schema.headers import recognise
from transship._tables.parsing.cells import as_numbers
from transship._tables.parsing.labels import Directory, label_index
from transship._text import quoted


def from_networkx(graph: Any, **options: Any) -> Problem:
    """The minimum-cost flow problem on a NetworkX graph.

    A node's ``demand`` is what it receives, and is negative for a supply. An edge costs its
    ``weight``, 0 if it has none, and carries at most its ``capacity``. An undirected edge is a
    route each way. Other attributes become columns, so ``price`` or ``gain`` work too.
    ``options`` go to ``Problem``.
    """
    if not all(hasattr(graph, name) for name in ("nodes", "edges", "is_directed")):
        raise InputError(f"Expected a NetworkX graph, not a {type(graph).__name__}.")
    labels = list(graph.nodes)
    if len(Directory.of(labels)) < len(labels):
        raise InputError("Two nodes differ only as 1 and '1' do. Relabel one of them.")
    nodes = pd.DataFrame([data for _, data in graph.nodes(data=True)], label_index(labels, "node"))
    given = nodes.pop("demand") if "demand" in nodes else pd.Series(0, nodes.index)
    demand, unreadable = as_numbers(given)
    if unreadable.any():
        node = labels[at := int(unreadable.argmax())]
        raise InputError(
            f"Node {quoted(node)} has the demand {quoted(given.iloc[at])}. Give a number.", row=node
        )
    amounts = pd.Series(np.abs(demand), nodes.index)
    return Problem(_routes(graph), amounts[demand < 0], amounts[demand > 0], nodes, **options)


def _routes(graph: Any) -> pd.DataFrame:
    """The edges as a table ``costs``."""
    edges: list[tuple[Hashable, Hashable, dict[str, Any]]] = list(graph.edges(data=True))
    if not graph.is_directed():
        edges += [(head, tail, data) for tail, head, data in edges]
    # A loop is of use only if it earns. A free one is ignored, but it makes a lone node known.
    edges = [(a, b, data) for a, b, data in edges if a != b or data.get("weight", 0) < 0]
    linked = {node for tail, head, _ in edges for node in (tail, head)}
    edges += [(node, node, {}) for node in graph.nodes if node not in linked]
    pairs = pd.Index([edge[:2] for edge in edges], tupleize_cols=False)
    routes = pd.DataFrame([data for *_, data in edges], pairs)
    if "weight" in routes or "cost" not in recognise("costs", tuple(routes.columns)):
        weight = routes.pop("weight").fillna(0) if "weight" in routes else 0
        routes = routes.rename(columns={"cost": "cost_given"}).assign(cost=weight)
    return routes.assign(
        origin=label_index([edge[0] for edge in edges]),
        destination=label_index([edge[1] for edge in edges]),
    )
