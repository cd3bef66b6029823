"""Learn what each order gains, from the programs of the stores and of the echelons above them."""

from dataclasses import dataclass, replace

import numpy as np

from transship._arrays import Floats, Ints
from transship._policy.learning.echelons import Curve, Echelons, Pieces, solve_echelons
from transship._policy.learning.lattice import Gains
from transship._policy.learning.mean_plan import MeanPlan
from transship._policy.learning.relaxation import Relaxation
from transship._policy.learning.stores import (
    Stores,
    least_orders,
    only_sell,
    solve_stores,
    store_gains,
)
from transship._policy.learning.terms import Terms, order_terms, stock_floors, usual_lead_times
from transship._policy.learning.tiers import Tiers, planned_states, tiers_in
from transship._policy.system.dynamics import Inventory, available
from transship._policy.system.periods import System


@dataclass(frozen=True, eq=False)
class Values:
    """All that a decision needs to know of the later periods."""

    prices: Floats  # As in ``MeanPlan``.
    lead_time: Ints  # By point: the one that its program counts on.
    terms: Terms
    tiers: Tiers
    floors: Floats  # By period and point: the least mean stock.
    stores: list[Stores]
    echelons: Echelons

    def kept_value(self, system: System, at: int) -> Floats:
        """By point: the worth of a unit that is left in this period."""
        return np.asarray(
            self.terms.leftover_value[:, at]
            + self.prices[at + 1] * system.periods[at].points.carries
        )

    def gains(
        self, system: System, at: int, inventory: Inventory, *, two_sided: bool = False
    ) -> list[Gains]:
        """``two_sided`` is for a model that has the present period's own gains apart."""
        found = []
        for stores in (stores for stores in self.stores if at + stores.lead_time < len(system)):
            gains = store_gains(stores, self.prices, at, inventory)
            if (least := least_orders(stores, system, self.floors, at, inventory)).any():
                aimed = np.minimum(
                    stores.step[:, None] * np.arange(stores.orders), least[:, :, None]
                )
                gains = replace(gains, table=gains.table + system.penalty * aimed)
            found.append(gains)
        if len(self.echelons.points):
            counted = (self.echelons.least_counted[at], self.echelons.most_counted[at])
            position = self.tiers.positions(inventory.position(self.lead_time), *counted)
            stock, supply = available(system, at, inventory)
            most = float(stock[:, system.sends].sum(axis=1).max() + supply.sum())
            found.append(
                self.echelons.gains(
                    at, position, most, two_sided=self.lead_time == 0 if two_sided else None
                )
            )
        return found


def learn(
    system: System,
    plan: MeanPlan,
    solved: Relaxation | None,
    rng: np.random.Generator,
    deadline: float,
) -> Values:
    """``solved`` has programs at the same prices, which serve if their terms are the same."""
    lead_time = usual_lead_times(system, plan)
    terms, tiers = order_terms(system, plan, lead_time, relaxed=False), tiers_in(system, plan)
    is_store, floors = only_sell(system), stock_floors(system)
    if (
        solved
        and np.array_equal(solved.is_solved, is_store)
        and solved.terms.same_as(terms, is_store)
    ):
        stores = solved.stores
    else:
        stores = solve_stores(system, plan, terms, np.flatnonzero(is_store), lead_time, deadline)
    is_supplied, has_use = (
        terms.capacity.any(axis=1),
        system.sells | system.sends | floors.any(axis=0),
    )
    others = np.flatnonzero(~is_store & ((is_supplied & has_use) | (system.sells & system.sends)))
    curves = _store_curves(
        system, plan, terms, stores if system.sends[others].any() else [], lead_time
    )
    echelons = solve_echelons(system, plan, terms, others, lead_time, tiers, curves, rng, deadline)
    return Values(plan.prices, lead_time, terms, tiers, floors, stores, echelons)


def _store_curves(
    system: System, plan: MeanPlan, terms: Terms, every: list[Stores], lead_time: Ints
) -> list[dict[int, Curve]]:
    """By period: each store's gain by its position, as seen from its state in the mean plan.

    Up to that position, and as far as an aim asks for more, a unit is taken to be sure of a sale.
    """
    curves: list[dict[int, Curve]] = [{} for _ in system.periods]
    floors = stock_floors(system)
    for at, state in enumerate(planned_states(system, plan)):
        position = state.position(lead_time)[0]
        for stores in (stores for stores in every if at + stores.lead_time < len(system)):
            points, step, arrival = stores.points, stores.step[:, None], at + stores.lead_time
            price = plan.prices[arrival, points, None]
            slopes = np.diff(store_gains(stores, plan.prices, at, state).table[0]) / step
            sale = np.maximum(terms.unmet_cost[points, arrival, None] - price, slopes[:, :1])
            is_aimed = (
                step * np.arange(stores.orders - 1)
                < least_orders(stores, system, floors, at, state).T
            )
            slopes = np.c_[sale, np.where(is_aimed, sale, slopes)] + np.minimum(
                price - terms.price[points, at, None], 0
            )
            widths = np.c_[position[points], np.tile(step, stores.orders - 1)]
            for place in np.flatnonzero(terms.capacity[points, at]).tolist():
                curves[at][int(points[place])] = Curve(
                    0.0, Pieces(widths[place], slopes[place], 0 * slopes[place])
                )
    return curves
