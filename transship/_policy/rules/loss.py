"""What is lost by following a policy's targets as a min-max rule, in place of the policy."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from transship._policy.rules.levels import read_levels
from transship._policy.rules.ordering import MinMax
from transship._policy.rules.tiers import tiers_in
from transship._policy.simulation import simulate_rule
from transship._policy.system.periods import System
from transship._policy.training import Trained
from transship._runtime.log import recording
from transship._tables.keys import Cells

# After a first few, paths are drawn as far as so many points × periods, and so many models, allow.
_FIRST_PATHS, _MOST_PATHS, _MOST_WORK, _MOST_MODELS = 8, 2_000, 200_000, 200


def loss_of_targets(
    system: System, cells: Cells, parts: Sequence[Trained], targets: pd.DataFrame, seed: int
) -> tuple[float, float]:
    """The mean loss and its standard error. The policy and the rule meet the same paths."""
    low, high = (read_levels(name, targets, cells, system) for name in ("minimums", "maximums"))
    losses = []
    for part in parts:
        rule = MinMax(part.system, tiers_in(part.system), low[:, part.points], high[:, part.points])
        losses.append(_loss(part, rule, seed))
    loss, variance = np.sum(losses, axis=0)
    return float(loss), float(np.sqrt(variance))


def _loss(part: Trained, rule: MinMax, seed: int) -> tuple[float, float]:
    """The mean and its variance. A tree that was solved whole is followed whole."""
    system, deciders = part.system, (part.decide, rule.decide)
    if part.values is None:
        best, ruled = (simulate_rule(system, decide, part.prices, None) for decide in deciders)
        return best.mean - ruled.mean, 0.0

    def differences(batch: int, paths: int) -> list[float]:
        stream = [seed, 2, int(part.points[0]), batch]
        best, ruled = (
            simulate_rule(system, decide, part.prices, np.random.default_rng(stream), paths)
            for decide in deciders
        )
        return [*(best.profit - ruled.profit)]

    with recording() as work:
        lost = differences(0, _FIRST_PATHS)
    affordable = _FIRST_PATHS * _MOST_MODELS // work.rounds if work.rounds else _MOST_PATHS
    most = min(_MOST_WORK // (len(system) * system.size), affordable, _MOST_PATHS)
    if most > _FIRST_PATHS:
        lost += differences(1, most - _FIRST_PATHS)
    return float(np.mean(lost)), float(np.var(lost, ddof=1) / len(lost))
