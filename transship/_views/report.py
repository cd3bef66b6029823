"""A plan as one self-contained page: ``templates/report.html``, and what goes into it."""

from typing import Any

import numpy as np
import pandas as pd

from transship._analysis.comparison import compare
from transship._analysis.simulation import spread_of
from transship._model.uncertainty import tail_shares
from transship._plan import Plan, bottom_line, may_ship_more, notes_on, proof_notes
from transship._results.caveats import on_margins, within
from transship._text import listing
from transship._tolerances import DISPLAY_TOLERANCE
from transship._views import facts
from transship._views.facts import route_numbers
from transship._views.map_data import map_data
from transship._views.page import (
    Table,
    bars_of,
    histogram_bars,
    largest_first,
    render,
    table_of,
    title,
    without_idle,
)
from transship._views.words import label

_MOST_BARS = 160
_OF_UNCERTAINTY = [
    "expected_sales",
    "expected_shortage",
    "expected_leftover",
    "fill_rate",
    "service_level",
]


def report_page(plan: Plan) -> str:
    line, sign = bottom_line(plan.problem)
    return render(
        "report.html",
        plan=plan,
        line=line,
        sign=sign,
        is_known=_is_known(plan),
        of_model=plan._reduced_costs is not None,
        has_integers=plan._compiled.network.has_integers,
        has_duals=plan._has_prices,
        map=map_data({"": plan}),
        **_overview(plan, sign),
        **_risk(plan, sign),
        **_limits(plan),
        **_stock(plan),
        **_listings(plan),
    )


def _is_known(plan: Plan) -> bool:
    """Whether every demand is certain, so that there is no risk to speak of."""
    network = plan._compiled.network
    return network.demand.scenarios is None and bool(network.demand.first_level.all())


def _overview(plan: Plan, sign: int) -> dict[str, Any]:
    """The template's values for its first lines. Each function below gives a further section's."""
    compiled, deliveries = plan._compiled, plan.deliveries
    demand, items = plan._view.mean_demand.sum(), sign * plan.breakdown
    return {
        "within": within(plan.gap, plan.problem.risk_aversion),
        "has_recourse": may_ship_more(plan),
        "notes": [*proof_notes(plan), *notes_on(plan), *_unserved(deliveries), *_unused(plan)],
        "places": len(compiled.directory),
        "keys": {name: len(key) for name, key in compiled.legend.cells.keys.items()},
        "prohibited": int(compiled.listed.prohibited.sum()),
        "routes": len(np.unique(route_numbers(compare({0: plan}).flows.iloc[:, :-2]))),
        "delivered": deliveries["delivered"].sum(),
        "fill_rate": 1 - deliveries["expected_shortage"].sum() / demand if demand else 1.0,
        "breakdown": {title(item): value for item, value in items.items() if value},
        "largest_item": items.abs().max(),
    }


def _unserved(deliveries: pd.DataFrame) -> list[str]:
    by_place = deliveries.groupby(level=0, sort=False).sum()
    short = by_place["expected_shortage"]
    cut_off = short[by_place["expected_sales"] < DISPLAY_TOLERANCE * short].sort_values(
        ascending=False
    )
    names = listing([*map(label, cut_off.index)])
    return [f"None of the demand at {names} is served."] if names else []


def _unused(plan: Plan) -> list[str]:
    record = plan._compiled.tables.provenance
    names = [
        f"“{label(name)}” in {o.kind}"
        for o in record.origins
        for name in o.unused
        if name in record.own
    ]
    return [f"These columns play no part: {listing(names, most=len(names))}."] if names else []


def _risk(plan: Plan, sign: int) -> dict[str, Any]:
    if _is_known(plan):
        return {"is_certain": True}
    spread = spread_of(plan)
    outcomes = spread.outcomes
    profit, chance = outcomes["profit"].to_numpy(), outcomes["probability"].to_numpy()
    worst = tail_shares(profit, chance, spread.tail) > DISPLAY_TOLERANCE
    by_scenario = spread.exact and len(outcomes) <= _MOST_BARS
    scenarios = outcomes.sort_values("profit", kind="stable").reset_index()
    return {
        "spread": spread,
        "risk": spread.risk,
        "is_certain": np.ptp(profit[chance > 0]) <= DISPLAY_TOLERANCE * np.abs(profit).max(),
        "outcome": ("scenario" if chance.all() else "possible scenario")
        if spread.exact
        else "simulated outcome",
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
    sites, others, binding = facts.sites(plan), facts.other_limits(plan), facts.binding(plan)
    exact = binding is None or all(binding["exact"])
    return {
        "bottlenecks": None if binding is None else _bottlenecks(binding),
        "margin_note": on_margins(plan._compiled.network, exact=exact) or "",
        "sites": table_of(largest_first(sites, "used"), {"origin": "Site", "used": "Load"}),
        "open_sites": int((sites["used"] > 0).sum()),
        "limits": table_of(
            without_idle(largest_first(others, "cost"), "capacity", "minimum", "cost")
        ),
    }


def _bottlenecks(binding: pd.DataFrame) -> Table:
    shown = without_idle(binding.drop(columns="exact"), "minimum").replace(np.inf, np.nan)
    return table_of(shown, {"marginal_value": "Worth of one more unit"})


def _stock(plan: Plan) -> dict[str, Any]:
    periods = plan.problem.periods
    shown: dict[str, Any] = {"has_second_stage": plan._compiled.network.stage is not None}
    for name, units in (("stocks", plan.stocks), ("backorders", plan.backorders)):
        shown[name] = None
        if periods is not None and units.any():
            totals = units.to_numpy().reshape(-1, len(periods)).sum(axis=0)
            shown[f"{name}_bars"] = bars_of(totals, [*map(label, periods)])
            largest = largest_first(units[units > 0].reset_index(), str(units.name))
            shown[name] = table_of(largest, {"node": "Place"})
    return shown


def _listings(plan: Plan) -> dict[str, Any]:
    flows = plan.flows.drop(columns="minimum", errors="ignore")
    if plan.problem.periods and flows["arrival"].equals(flows["period"]):
        flows = flows.drop(columns="arrival")
    flows = without_idle(largest_first(flows, "quantity"), "capacity", "fixed_cost")
    deliveries, sources = plan.deliveries.reset_index(), plan.sources.reset_index()
    is_short = deliveries["expected_shortage"].any()
    deliveries = largest_first(deliveries, "expected_shortage" if is_short else "delivered")
    if _is_known(plan) and not is_short:
        deliveries = deliveries.drop(columns=_OF_UNCERTAINTY)
    # Where all supply must go and all demand be met, there can be no "one more unit".
    network = plan._compiled.network
    has_marginal_values = plan._has_prices and (network.keep or network.demand.priced)
    hidden = [] if has_marginal_values else ["marginal_value"]
    return {
        "is_short": is_short,
        "value_note": plan._price_note or "",
        "has_marginal_values": has_marginal_values,
        "flows": table_of(flows, {"cost": "Cost per unit"}),
        "recourse": table_of(_recourse(plan), {"probability": "Chance of use"}),
        "deliveries": table_of(deliveries.drop(columns=hidden), {"node": "Place"}),
        "sources": table_of(
            largest_first(sources.drop(columns=hidden), "shipped"), {"node": "Source"}
        ),
    }


def _recourse(plan: Plan) -> pd.DataFrame:
    """By route: how often it is used, and what it carries and costs over all scenarios."""
    recourse, outcomes = plan.recourse, plan.outcomes
    if outcomes is None or recourse.empty:
        return recourse
    route = ["origin", "destination", *plan._compiled.legend.cells.keys]
    amounts = recourse.groupby([*route, "scenario"], sort=False)[["quantity", "total_cost"]].sum()
    chance = outcomes["probability"].reindex(amounts.index.get_level_values("scenario")).to_numpy()
    weighted = {
        "probability": chance,
        "expected_quantity": chance * amounts["quantity"],
        "expected_cost": chance * amounts["total_cost"],
    }
    by_route = pd.DataFrame(weighted).groupby(route, sort=False).sum()
    return largest_first(by_route.reset_index(), "expected_quantity")
