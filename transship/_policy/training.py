"""Find the policy of one independent part of a system, and measure what it earns."""

from collections.abc import Callable
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial

import numpy as np

from transship._arrays import Floats, Ints
from transship._errors import OutOfTime
from transship._policy.deciding.decision import decide
from transship._policy.deciding.tree import is_small, tree_bound
from transship._policy.learning.mean_plan import mean_plan
from transship._policy.learning.relaxation import relax
from transship._policy.learning.values import Values, learn
from transship._policy.simulation import Run, simulate_rule
from transship._policy.system.dynamics import Inventory
from transship._policy.system.parts import part_of
from transship._policy.system.periods import System
from transship._runtime.deadlines import attend, time_to
from transship._runtime.log import logger, recording

# Paths are drawn until the error is this share of the bound, or until so many points × periods have
# been simulated, or so many models solved. No clock decides, so that a seed gives one result.
_ERROR, _MOST_WORK, _MOST_MODELS = 1e-4, 1_000_000, 100
_FIRST_PATHS, _MOST_PATHS = 8, 2_000


@dataclass(frozen=True, eq=False)
class Trained:
    """The rule of one part, whose ``points`` are numbered as in the whole system."""

    points: Ints
    system: System
    values: Values | None  # None where the whole tree is solved.
    prices: Floats
    bound: float
    keeps_rules: bool  # False where it is proven that no policy keeps every rule on every path.
    corrections: int

    def decide(self, at: int, inventory: Inventory) -> Floats:
        return decide(self.system, self.values, at, inventory)


def train(
    whole: System, points: Ints, seed: int, deadline: float, corrections: int | None = None
) -> Trained:
    """The rule for the part of these ``points``, which ``whole`` may have been cut down to already.

    The same seed and number of ``corrections`` to the prices give the same rule.
    """
    system, rng = part_of(whole, points), np.random.default_rng([seed, 0, points[0]])
    if is_small(system):
        logger.info("Policy: the whole tree of demands is solved")
        has_recourse = any(len(period.recourse) for period in system.periods)
        prices = (
            mean_plan(system, deadline).prices
            if has_recourse
            else np.zeros((len(system) + 1, system.size))
        )
        return Trained(points, system, None, prices, *tree_bound(system, deadline), 0)
    logger.info("Policy: prices, and a dynamic program for each of %d points", system.size)
    relaxation, made = relax(system, rng, deadline, corrections)
    if (system.over_time("service_level") % 1).any():
        values = learn(system, mean_plan(system, deadline), None, rng, deadline)
    else:
        values = learn(system, relaxation.plan, relaxation, rng, deadline)
    return Trained(
        points, system, values, values.prices, relaxation.bound, relaxation.plan.keeps_rules, made
    )


def measure(
    trained: Trained, seed: int, deadline: float, advance: Callable[[], object]
) -> tuple[Run | None, float]:
    """What the rule does on fresh paths, and the error of its mean. None if time ran out first."""
    system, rng = trained.system, np.random.default_rng([seed, 1, trained.points[0]])

    def in_time(at: int, inventory: Inventory) -> Floats:
        time_to(deadline)
        advance()
        if deadline == np.inf:
            return trained.decide(at, inventory)
        # A decision may be a search, which heeds no clock, so it is waited for only so long.
        call = partial(copy_context().run, trained.decide, at, inventory)
        return attend(call, deadline, stop=lambda: None, tick=lambda: None)

    runs: list[Run] = []
    try:
        if trained.values is None or _is_certain(system):
            return simulate_rule(system, in_time, trained.prices, None), 0.0
        count, paths = 0, _FIRST_PATHS
        most = min(max(_MOST_WORK // (len(system) * system.size), 4 * paths), _MOST_PATHS)
        with recording() as work:
            while paths > 0 and (
                len(runs) < 2 or Run.joined(runs).error > _ERROR * abs(trained.bound)
            ):
                runs.append(simulate_rule(system, in_time, trained.prices, rng, paths))
                count += paths
                affordable = count * (_MOST_MODELS - work.rounds) // max(work.rounds, 1)
                paths = min(4 * count, most - count, max(most // 4, _FIRST_PATHS), affordable)
    except OutOfTime:
        logger.info("Policy: the time limit ended the simulation")
    return (run := Run.joined(runs), run.error) if runs else (None, np.nan)


def _is_certain(system: System) -> bool:
    return all(period.demand.first_level.all() for period in system.periods)
