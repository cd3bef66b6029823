"""The second stage under other demands than the problem's own scenarios."""

from dataclasses import replace

import numpy as np
import pandas as pd

from transship._analysis.resolving import solver_of_choice
from transship._arrays import Floats, Mask
from transship._model.network import Network
from transship._model.second_stage import has_recourse, parts, recourse_network, sell_and_carry
from transship._model.solution import Recourse, Solution
from transship._solving.optimum import find_optimum
from transship._tables.records import Routes, Scenarios


def in_every_scenario(network: Network) -> Mask:
    """The routes of the second stage that all scenarios have alike."""
    stage, scenarios = parts(network)
    routes = pd.DataFrame(vars(stage.routes))
    routes["twin"] = routes.groupby([stage.scenario, *routes]).cumcount()
    alike = routes.groupby([*routes])["twin"].transform("size")
    return np.asarray(alike == len(scenarios))


def common_routes(network: Network) -> Routes:
    """One copy of each later route that is open whatever the scenario."""
    stage = parts(network)[0]
    return stage.routes.take(in_every_scenario(network) & (stage.scenario == 0))


def with_scenarios(network: Network, demand: Floats, routes: Routes) -> Network:
    """The variant with a scenario for each column of ``demand``, and ``routes`` in each."""
    sinks, count = np.flatnonzero(network.nodes.is_sink), demand.shape[1]
    entries = (np.repeat(sinks, count), np.tile(np.arange(count), len(sinks)), demand.ravel())
    scenarios = Scenarios(pd.RangeIndex(count), np.full(count, 1 / count), *entries)
    scenario, copy = np.divmod(np.arange(count * len(routes)), len(routes) or 1)
    stage = replace(parts(network)[0], routes=routes.take(copy), scenario=scenario)
    variant = replace(network, scenarios=scenarios, stage=stage)
    vars(variant)["least_delivery"] = network.least_delivery
    return variant


def with_best_later(network: Network, first: Solution) -> Solution:
    """The first stage of a solution, and what each of the network's scenarios makes of it."""
    recourse, scenarios = recourse_network(network, first.delivered), parts(network)[1]
    if has_recourse(network):
        best = find_optimum(recourse, solver_of_choice(None, recourse)).found.solution
    else:
        best = sell_and_carry(recourse, len(scenarios))
    dual = best.arrival_dual.reshape(len(scenarios), -1) * scenarios.probability[:, None]
    return replace(first, recourse=Recourse(best, scenarios.probability, dual))
