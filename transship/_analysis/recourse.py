"""The second stage under other demands than the problem's own scenarios."""

from dataclasses import replace

import numpy as np
import pandas as pd

from transship._analysis.resolving import solver_of_choice
from transship._arrays import Floats, Mask
from transship._model.network import Network
from transship._model.second_stage import best_recourse, scenarios_of, stage_of
from transship._model.solution import Recourse, Solution
from transship._solving.optimum import find_optimum
from transship._tables.records import Routes, Scenarios


def in_every_scenario(network: Network) -> Mask:
    """The routes of the second stage that all scenarios have alike."""
    stage, scenarios = stage_of(network), scenarios_of(network)
    routes = pd.DataFrame(vars(stage.routes))
    routes["twin"] = routes.groupby([stage.scenario, *routes]).cumcount()
    alike = routes.groupby([*routes])["twin"].transform("size")
    return np.asarray(alike == len(scenarios))


def common_routes(network: Network) -> Routes:
    """One copy of each recourse route that is open whatever the scenario."""
    stage = stage_of(network)
    return stage.routes.take(in_every_scenario(network) & (stage.scenario == 0))


def with_scenarios(network: Network, demand: Floats, routes: Routes) -> Network:
    """The variant with a scenario for each column of ``demand``, and ``routes`` in each."""
    sinks, count = np.flatnonzero(network.nodes.is_sink), demand.shape[1]
    entries = (np.repeat(sinks, count), np.tile(np.arange(count), len(sinks)), demand.ravel())
    scenarios = Scenarios(pd.RangeIndex(count), np.full(count, 1 / count), *entries)
    scenario, copy = np.divmod(np.arange(count * len(routes)), len(routes) or 1)
    stage = replace(stage_of(network), routes=routes.take(copy), scenario=scenario)
    return replace(network.with_demand_fields(scenarios=scenarios), stage=stage)


def with_best_recourse(network: Network, first: Solution) -> Solution:
    """The first stage of a solution, and what each of the network's scenarios makes of it."""

    def certified(recourse: Network) -> Solution:
        return find_optimum(recourse, solver_of_choice(None, recourse)).found.solution

    best, scenarios = best_recourse(network, first.delivered, certified), scenarios_of(network)
    dual = best.arrival_dual.reshape(len(scenarios), -1) * scenarios.probability[:, None]
    return replace(first, recourse=Recourse(best, scenarios.probability, dual))
