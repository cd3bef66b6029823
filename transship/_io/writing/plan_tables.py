"""The tables that stand for a plan, a batch or a comparison in a folder or workbook."""

import dataclasses
from typing import Any

import pandas as pd

from transship._analysis.comparison import Comparison
from transship._batch.plans import Plans
from transship._io.writing.problem_tables import blank_limits, format_of, with_plain_keys
from transship._plan import Plan, stored_notes
from transship._problem import compiled_of

# The tables that only some plans have, each with columns by which it is known as a plan's.
FURTHER_TABLES = {
    "limits": frozenset({"used", "marginal_value"}),
    "stocks": frozenset({"node", "period", "stock"}),
    "outcomes": frozenset({"scenario", "profit", "leftover"}),
    "recourse": frozenset({"scenario", "quantity", "total_cost"}),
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
        "format": format_of(plan.problem),
        **risk_figures(plan),
        **stored_notes(plan),
    }
    tables = {
        "summary": pd.DataFrame({"item": list(summary), "value": list(summary.values())}),
        "flows": blank_limits(plan.flows),
        "deliveries": plan.deliveries.reset_index(),
        "sources": plan.sources.reset_index(),
        "transshipments": plan.transshipments.reset_index(),
        "routes": blank_limits(plan.routes),
        "segments": plan.segments,
    } | further_tables(plan)
    return with_plain_dates(plan, tables)


def further_tables(plan: Plan) -> dict[str, pd.DataFrame]:
    """Those of ``FURTHER_TABLES`` that the plan has."""
    tables, outcomes = {}, plan.outcomes
    if len(limits := plan.limits):
        tables["limits"] = blank_limits(limits)
    if plan.problem.periods is not None:
        tables["stocks"] = plan.stocks.reset_index()
    if outcomes is not None:
        tables["outcomes"] = outcomes.reset_index()
    if plan.problem.recourse is not None:
        tables["recourse"] = blank_limits(plan.recourse)
    return tables


def risk_figures(plan: Plan) -> dict[str, float]:
    """Nothing, unless the problem has scenarios."""
    if (cvar := plan.cvar) is None:
        return {}
    options = {"tail": plan.problem.tail, "risk_aversion": plan.problem.risk_aversion}
    return {"objective": plan.objective, "cvar": cvar, **options}


def batch_tables(plans: Plans) -> dict[str, pd.DataFrame]:
    return {"summary": plans.summary.reset_index(), "flows": blank_limits(plans.flows)}


def comparison_tables(comparison: Comparison) -> dict[str, pd.DataFrame]:
    tables = {
        "summary": comparison.summary.reset_index(),
        "flows": comparison.flows,
        "deliveries": comparison.deliveries.reset_index(allow_duplicates=True),
    }
    return with_plain_dates(next(iter(comparison.plans.values())), tables)


def with_plain_dates(plan: Plan, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The tables, with the plan's periods and scenarios as a file should show them."""
    compiled = compiled_of(plan.problem)
    has = {
        "period": "period" in compiled.tables.keys,
        "scenario": compiled.network.demand.scenarios is not None,
    }
    keys = [key for key in has if has[key]] + ["arrival"] * has["period"]
    return {name: with_plain_keys(frame, keys) for name, frame in tables.items()}
