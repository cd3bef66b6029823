"""The tables that stand for a problem, a plan or a batch of plans in a folder or workbook."""

import dataclasses
import numbers
from typing import Any

import numpy as np
import pandas as pd

from transship._batch.plans import Plans
from transship._plan import Plan
from transship._problem import Problem, checked_tables
from transship._reading.settings import FORMAT, Settings
from transship._tables.columns import NODE_ATTRIBUTES


def problem_tables(problem: Problem) -> dict[str, pd.DataFrame]:
    """Attributes stand in ``nodes`` alone, so that each is edited in one place."""
    checked = checked_tables(problem)
    labels, routes, costs = checked.directory.index, checked.listed.routes, problem.costs
    if len(alone := labels.delete(np.r_[routes.origin, routes.destination])):
        # A free route to itself is ignored, but it makes the node known.
        loops = {"origin": alone, "destination": alone, "cost": 0.0, "prohibited": False}
        costs = pd.concat([costs, pd.DataFrame(loops)])
    tables = {
        "costs": costs,
        "supplies": _without_attributes(problem.supplies, has_notes="supplies" in checked.notes),
        "demands": problem.demands.drop(columns=list(NODE_ATTRIBUTES), errors="ignore"),
        "nodes": problem.nodes,
    }
    whole = all(isinstance(label, numbers.Integral) for label in checked.directory.labels)
    settings = Settings(problem.surplus, "integers" if whole else "text")
    return {name: _blank_limits(frame) for name, frame in tables.items()} | {
        "settings": settings.frame()
    }


def plan_tables(plan: Plan) -> dict[str, pd.DataFrame]:
    checks = dataclasses.asdict(plan.certificate)
    summary: dict[Any, Any] = {
        "expected_profit": plan.expected_profit,
        **plan.breakdown.to_dict(),
        "status": plan.status,
        "gap": plan.gap,
        "solver": plan.solver,
        "surplus": plan.problem.surplus,
        "certificate_ok": checks.pop("ok"),
        **checks,
        "format": FORMAT,
    }
    return {
        "summary": pd.DataFrame({"item": list(summary), "value": list(summary.values())}),
        "flows": _blank_limits(plan.flows),
        "deliveries": plan.deliveries.reset_index(),
        "sources": plan.sources.reset_index(),
        "transshipments": plan.transshipments.reset_index(),
        "routes": _blank_limits(plan.routes),
        "segments": plan.segments,
    }


def batch_tables(plans: Plans) -> dict[str, pd.DataFrame]:
    return {"summary": plans.summary.reset_index(), "flows": _blank_limits(plans.flows)}


def _without_attributes(frame: pd.DataFrame, *, has_notes: bool) -> pd.DataFrame:
    """Beside the user's own columns a blank one stays, or a synonym would take its place."""
    attributes = [name for name in NODE_ATTRIBUTES if name in frame]
    blank = frame.assign(**dict.fromkeys(attributes, np.nan))
    return blank if has_notes else frame.drop(columns=attributes)


def _blank_limits(frame: pd.DataFrame) -> pd.DataFrame:
    limits = [name for name in ("capacity", "throughput") if name in frame]
    return frame.assign(**{name: frame[name].replace(np.inf, np.nan) for name in limits})
