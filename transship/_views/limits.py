"""A plan's bottlenecks, sites and other limits, as the pages list them."""

import numpy as np
import pandas as pd

from transship._analysis.bottlenecks import bottlenecks
from transship._analysis.resolving import is_priced
from transship._arrays import Mask
from transship._plan import Plan
from transship._views.traffic import ENDS


def binding(plan: Plan) -> pd.DataFrame | None:
    """The bottlenecks; None for a plan whose prices do not stem from the problem's own rules."""
    if not is_priced(plan):
        return None
    found = bottlenecks(plan)
    found = found.loc[:, ~found.columns.duplicated()]
    names = [text.removeprefix("the ") for text in found["bottleneck"]]
    return found[["bottleneck", "used", "capacity", "minimum", "marginal_value", "exact"]].assign(
        bottleneck=[name[:1].upper() + name[1:] for name in names]
    )


def sites(plan: Plan) -> pd.DataFrame:
    """The places that the plan may open or leave closed, and what passes through them."""
    limits, chosen = plan.limits, _is_site(plan)
    picks = plan._compiled.stated_limits.picks.columns.drop(["kind", *ENDS], errors="ignore")
    table = limits[picks].assign(
        choice=np.where(limits["used"] > 0, "open", "closed"),
        used=limits["used"],
        fixed_cost=plan._compiled.stated_limits.limits.rules.fixed_cost,
        paid=limits["cost"],
    )
    start, end = (limits[side].astype(object) for side in ENDS)
    table.insert(0, "origin", start.where(start.notna(), end))
    return table[chosen]


def other_limits(plan: Plan) -> pd.DataFrame:
    """The rest of the user's own table, but for vehicles that do not run."""
    stated, limits = plan._compiled.stated_limits, plan.limits
    is_idle = (limits["used"] == 0) & stated.limits.rules.by_vehicle
    shown = stated.is_kind("limit") & ~_is_site(plan) & ~is_idle
    return limits[shown].drop(columns=["kind", "marginal_value"])


def _is_site(plan: Plan) -> Mask:
    """A node's fixed cost, or a limit of that sort on all that leaves or reaches a place."""
    stated = plan._compiled.stated_limits
    is_choice = (stated.limits.rules.fixed_cost > 0) | (stated.limits.rules.most_used < np.inf)
    at_a_place = plan.limits[ENDS].count(axis="columns").to_numpy() == 1
    return np.asarray(stated.is_kind("site") | (stated.is_kind("limit") & is_choice & at_a_place))
