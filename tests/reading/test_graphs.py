"""Problems from NetworkX graphs, and routes from coordinates."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import transship
from tests.helpers import outcome
from transship import InputError, from_networkx, routes_from_coordinates


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("seed", range(3))
def test_a_graph_costs_what_networkx_finds(kind, seed):
    rng, graph = np.random.default_rng(seed), kind()
    nodes = [(0, 0), "b", 3, 4, 5]
    nx.add_cycle(graph, nodes, weight=20)
    graph.add_edge("b", 4, capacity=1)
    graph.add_node("alone")
    for a, b, weight, capacity in rng.integers(0, 5, (12, 4)).tolist():
        graph.add_edge(nodes[a], nodes[b], weight=weight, capacity=capacity + 9, label="x")
    nx.set_node_attributes(graph, {(0, 0): -7, "b": -2, 4: 4, 5: 5}, "demand")
    assert outcome(from_networkx(graph), "simplex") == -nx.min_cost_flow_cost(graph)


def test_an_undirected_graph_with_prices_and_options():
    graph = nx.Graph([("shop", "depot", {"weight": 2, "capacity": 4})])
    graph.add_nodes_from([("depot", {"demand": -9}), ("shop", {"demand": 5, "price": 10})])
    assert outcome(from_networkx(graph, surplus="keep")) == 4 * (10 - 2)


def test_a_circulation_has_no_supply():
    graph = nx.DiGraph([(1, 2, {"weight": -3, "capacity": 2}), (2, 1, {"weight": 1})])
    assert outcome(from_networkx(graph)) == 4


QUARTER = math.pi / 2 * 6371.0088
GLOBE = pd.DataFrame({"lat": [0, 0, 0, 90], "lon": [0, 90, -179, 0]}, ["a", "b", "c", "pole"])


def test_routes_follow_the_great_circle():
    routes = routes_from_coordinates(GLOBE, rate=0.5, detour=1.2).set_index(
        ["origin", "destination"]
    )
    assert len(routes) == 12
    for pair, degrees in {
        ("a", "b"): 90,
        ("pole", "c"): 90,
        ("b", "c"): 91,
        ("c", "a"): 179,
    }.items():
        way = 1.2 * QUARTER * degrees / 90
        assert routes.loc[pair].tolist() == pytest.approx([0.5 * way, way])


def test_only_the_nearest_origins_and_a_route_for_each():
    def on_equator(**east):
        return pd.DataFrame({"node": list(east), "latitude": 0, "longitude": list(east.values())})

    plants, shops = on_equator(p=0, q=10, far=50), on_equator(p=0, s=1, t=8)
    routes = routes_from_coordinates(plants, shops, rate=1, nearest=1)
    pairs = set(zip(routes["origin"], routes["destination"], strict=True))
    assert pairs == {("q", "p"), ("p", "s"), ("q", "t"), ("far", "t")}
    problem = transship.Problem(routes, {"p": 1, "q": 1}, {"s": 1, "t": 1})
    assert outcome(problem) == pytest.approx(-QUARTER * 3 / 90)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: from_networkx({}), "NetworkX graph"),
        (lambda: from_networkx(nx.DiGraph([(1, "1")])), "Relabel"),
        (lambda: routes_from_coordinates(GLOBE, rate=1, detour=0.3), "detour=0.3"),
        (lambda: routes_from_coordinates(GLOBE.assign(lat=100), rate=1), "row 'a', column 'lat'"),
        (lambda: routes_from_coordinates(GLOBE.assign(lon=None), rate=1), "blank"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(InputError, match=words):
        call()
