"""A plan, or the lack of one, as the records that ``--json`` prints."""

from typing import Any

import pandas as pd

from transship import Comparison, Plan, Plans
from transship._batch.plans import status_of
from transship._io.writing.tables import (
    comparison_tables,
    further_tables,
    risk_figures,
    with_plain_dates,
)
from transship._plan import stored_notes


def plan_record(plan: Plan) -> dict[str, Any]:
    tables = {
        "flows": plan.flows,
        "deliveries": plan.deliveries.reset_index(),
        "sources": plan.sources.reset_index(),
    }
    tables = with_plain_dates(plan, tables | further_tables(plan))
    return {
        "status": plan.status,
        "expected_profit": plan.expected_profit,
        "gap": plan.gap if plan.gap < float("inf") else None,
        "breakdown": plan.breakdown.to_dict(),
        "objective": plan.objective,
        "solver": plan.solver,
        **risk_figures(plan),
        **stored_notes(plan),
        **{name: _records(table) for name, table in tables.items()},
    }


def comparison_record(comparison: Comparison) -> dict[str, Any]:
    return {name: _records(table) for name, table in comparison_tables(comparison).items()}


def batch_record(plans: Plans) -> dict[str, Any]:
    summary = plans.summary
    return {
        "status": "incomplete" if plans.failures else min(summary["status"], default="optimal"),
        "expected_profit": float(summary["expected_profit"].sum()),
        "flows": _records(plans.flows),
        "summary": _records(summary.reset_index()),
    }


def failure_record(error: Exception) -> dict[str, Any]:
    return {"status": status_of(error), "expected_profit": None, "flows": [], "error": str(error)}


def _records(frame: pd.DataFrame) -> list[Any]:
    """JSON has no NaN and no infinity, so both are null."""
    known = frame.notna() & ~frame.isin([float("inf"), float("-inf")])
    return frame.astype(object).where(known, None).to_dict("records")
