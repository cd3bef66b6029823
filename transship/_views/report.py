"""A plan as one self-contained page: ``templates/report.html``, and what goes into it."""

from typing import Any

import numpy as np
import pandas as pd

from transship._analysis.bottlenecks import bottlenecks
from transship._analysis.spread import spread_of
from transship._model.risk import tail_shares
from transship._plan import Plan, bottom_line, notes_on
from transship._views.bars import bars_of, histogram_bars
from transship._views.map_data import map_data
from transship._views.page import render
from transship._views.tables import Table, largest_first, table_of, title, without_idle
from transship._views.words import label

_MOST_BARS = 160


def report_page(plan: Plan) -> str:
    line, sign = bottom_line(plan.problem)
    return render(
        "report.html",
        plan=plan,
        line=line,
        sign=sign,
        map=map_data({"": plan}),
        **_overview(plan, sign),
        **_risk(plan, sign),
        **_limits(plan),
        **_stock(plan),
        **_listings(plan),
    )


def _overview(plan: Plan, sign: int) -> dict[str, Any]:
    checked, deliveries = plan._checked, plan.deliveries
    demand, items = checked.network.mean_demand.sum(), sign * plan.breakdown
    return {
        "notes": notes_on(plan),
        "places": len(checked.directory),
        "keys": {name: len(key) for name, key in checked.legend.cells.keys.items()},
        "prohibited": int(checked.listed.prohibited.sum()),
        "routes": len(np.unique(checked.legend.row[plan._books.sent > 0])),
        "delivered": deliveries["delivered"].sum(),
        "fill_rate": 1 - deliveries["expected_shortage"].sum() / demand if demand else 1.0,
        "breakdown": {title(item): value for item, value in items.items() if value},
        "largest_item": items.abs().max(),
    }


def _risk(plan: Plan, sign: int) -> dict[str, Any]:
    spread = spread_of(plan)
    outcomes = spread.outcomes
    profit, chance = outcomes["profit"].to_numpy(), outcomes["probability"].to_numpy()
    worst = tail_shares(profit, chance, spread.tail) > 1e-9
    by_scenario = spread.exact and len(outcomes) <= _MOST_BARS
    scenarios = outcomes.sort_values("profit", kind="stable").reset_index()
    return {
        "spread": spread,
        "risk": spread.risk,
        "is_certain": np.ptp(profit[chance > 0]) <= 1e-9 * np.abs(profit).max(),
        "by_scenario": by_scenario,
        "outcome_bars": bars_of(sign * profit, [*map(label, outcomes.index)], worst)
        if by_scenario
        else histogram_bars(spread, sign, worst),
        "outcomes": table_of(
            scenarios.assign(profit=sign * scenarios["profit"]).head(len(profit) * spread.exact),
            {"profit": "Profit" if sign > 0 else "Total cost", "sales": "Units sold"}
            | {"shortage": "Units short", "leftover": "Units left"},
        ),
    }


def _limits(plan: Plan) -> dict[str, Any]:
    """The bottlenecks, the sites, and the other limits of the user's own table."""
    stated, limits = plan._checked.stated_limits, plan.limits
    rules, keys = stated.limits.rules, [*plan._checked.legend.cells.keys]
    is_own = stated.is_kind("limit")
    is_choice = (rules.fixed_cost > 0) | (rules.most_used < np.inf)
    at_a_place = (limits["origin"].notna() & limits["destination"].isna()).to_numpy()
    is_site = stated.is_kind("site") | (is_own & is_choice & at_a_place)
    sites = limits[["origin", *keys]].assign(
        choice=np.where(limits["used"] > 0, "open", "closed"),
        used=limits["used"],
        fixed_cost=rules.fixed_cost,
        paid=limits["cost"],
    )[is_site]
    others = limits[is_own & ~is_site & ((limits["used"] > 0) | ~rules.by_vehicle)]
    others = others.drop(columns=["kind", "marginal_value"])
    return {
        "bottlenecks": _bottlenecks(plan),
        "sites": table_of(largest_first(sites, "used"), {"origin": "Site", "used": "Sent"}),
        "open_sites": int((sites["used"] > 0).sum()),
        "limits": table_of(
            without_idle(largest_first(others, "cost"), "capacity", "minimum", "cost")
        ),
    }


def _bottlenecks(plan: Plan) -> Table | None:
    """None for a plan whose prices do not stem from the problem's own rules."""
    if plan.status == "given" or plan._reduced_costs is not None:
        return None
    found = bottlenecks(plan)
    found = found.loc[:, ~found.columns.duplicated()]
    shown = found[["bottleneck", "used", "capacity", "minimum", "marginal_value"]].assign(
        bottleneck=[text[4:5].upper() + text[5:] for text in found["bottleneck"]]  # Without "the".
    )
    headers = {"marginal_value": "Worth of one more unit"}
    return table_of(without_idle(shown, "minimum").replace(np.inf, np.nan), headers)


def _stock(plan: Plan) -> dict[str, Any]:
    stocks, periods = plan.stocks, plan.problem.periods
    if periods is None or not stocks.any():
        return {"stocks": None}
    totals = stocks.to_numpy().reshape(-1, len(periods)).sum(axis=0)
    return {
        "stock_bars": bars_of(totals, [*map(label, periods)]),
        "stocks": table_of(largest_first(stocks[stocks > 0].reset_index(), "stock")),
    }


def _listings(plan: Plan) -> dict[str, Table]:
    flows = plan.flows.drop(columns=["minimum", "gain", "fixed_cost"], errors="ignore")
    if plan.problem.periods and flows["arrival"].equals(flows["period"]):
        flows = flows.drop(columns="arrival")
    deliveries = largest_first(plan.deliveries.reset_index(), "expected_shortage")
    return {
        "flows": table_of(
            without_idle(largest_first(flows, "quantity"), "capacity"), {"cost": "Cost per unit"}
        ),
        "recourse": table_of(_recourse(plan), {"probability": "Chance of use"}),
        "deliveries": table_of(deliveries, {"node": "Place"}),
        "sources": table_of(
            largest_first(plan.sources.reset_index(), "shipped"), {"node": "Source"}
        ),
    }


def _recourse(plan: Plan) -> pd.DataFrame:
    """By route: how often it is used, and what it carries and costs over all scenarios."""
    later, outcomes = plan.recourse, plan.outcomes
    if outcomes is None or later.empty:
        return later
    route = ["origin", "destination", *plan._checked.legend.cells.keys]
    amounts = later.groupby([*route, "scenario"], sort=False)[["quantity", "total_cost"]].sum()
    chance = outcomes["probability"].reindex(amounts.index.get_level_values("scenario")).to_numpy()
    weighted = {
        "probability": chance,
        "expected_quantity": chance * amounts["quantity"],
        "expected_cost": chance * amounts["total_cost"],
    }
    by_route = pd.DataFrame(weighted).groupby(route, sort=False).sum()
    return largest_first(by_route.reset_index(), "expected_quantity")
