"""The back-test: what some policies would have earned on recorded sales."""

import time
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from transship._arrays import Floats, ratio
from transship._compile.chain import Compiled
from transship._errors import InputError, InputWarning, OutOfTime
from transship._plan import Plan
from transship._policy.backtesting.hindsight import hindsight, with_demand, without_aims
from transship._policy.backtesting.replay import Replay, replay, step_of
from transship._policy.backtesting.sales import Recorded, read_recorded
from transship._policy.learning.mean_plan import mean_plan
from transship._policy.policy import Policy
from transship._policy.rules.rule import Rule
from transship._policy.state import point_name
from transship._policy.system.periods import System
from transship._policy.system.reading import system_of
from transship._problem import Problem, compiled_of
from transship._results import tables
from transship._results.remarks import remarked
from transship._results.summary import readable, text_table
from transship._runtime.deadlines import deadline_in, time_to
from transship._runtime.progress import progress_bar
from transship._tables.keys import as_day
from transship._tables.parsing.labels import label_index
from transship._text import counted, figure, printable, quoted, rough
from transship._tolerances import GAP_TOLERANCE, SHOWN_TOTAL_TOLERANCE

HINDSIGHT = "hindsight"


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What each policy would have earned on the recorded sales, beside ``hindsight``.

    Attributes
    ----------
    summary
        By policy: the ``profit``; the ``fill_rate``, which is the share of demand that was served
        in its own period; the ``mean_stock`` at the end of a period, over all nodes; and the signed
        parts of the profit. Any remark on the figures is its ``attrs["note"]``.
    periods
        The same for each ``policy`` and ``period``.
    flows
        Every shipment, as in ``Plan.flows``, with its ``policy``.
    """

    problem: Problem
    summary: pd.DataFrame
    periods: pd.DataFrame
    flows: pd.DataFrame

    def __repr__(self) -> str:
        headline, table, note = self._shown()
        return "\n".join(filter(None, [headline, text_table(table), note]))

    def _repr_html_(self) -> str:
        headline, table, note = self._shown()
        return (
            f'<div class="tex2jax_ignore"><p><b>{escape(headline)}</b></p>'
            f"{readable(table).to_html(index=False, border=0)}<p>{escape(note)}</p></div>"
        )

    def _shown(self) -> tuple[str, pd.DataFrame, str]:
        """The headline, the main columns, and the remark."""
        periods, summary = self.problem.periods or [], pd.DataFrame(self.summary)
        first, last = (printable(as_day(periods[at])) for at in (0, -1))
        table = summary[["profit", "fill_rate", "mean_stock"]].round(
            {"profit": 2, "fill_rate": 3, "mean_stock": 1}
        )
        return (
            f"Back-test over {counted(len(periods), 'period')}, from {first} to {last}",
            table.reset_index(),
            self.summary.attrs.get("note", ""),
        )


def backtest(
    problem: Problem,
    sales: pd.DataFrame,
    policies: Any,
    *,
    time_limit: float | None = None,
    progress: bool = False,
) -> Backtest:
    """Replay recorded sales as the demand of the problem's periods, against each policy.

    Each starts from the problem's opening state, and sees only the sales before its period. Those
    are the recorded ones, even where its own shelf would have been empty.

    Parameters
    ----------
    sales
        ``node``, ``period``, ``quantity``, and perhaps ``product`` and ``sold_out``. Rows before
        the first period are history, and those after the last are left out. No row means no sales.
    policies
        A mapping by name, or a single one. Each is a ``Policy``, one of ``transship.rules``, a
        ``Plan``, or a function that takes a ``State`` and gives its period's shipments.
    time_limit
        Seconds. Rules cut their tuning short to keep it.
    progress
        Show the periods that have been replayed.

    Raises
    ------
    InputError
        Names any shipment that cannot be made, with its policy and period.
    SolverError
        The time limit passed before every policy had been replayed.
    """
    deadline, compiled, named = deadline_in(time_limit), compiled_of(problem), _named(policies)
    system = system_of(compiled, "backtest")
    recorded = read_recorded(sales, compiled.tables.cells)
    _warn_of_strangers(compiled, recorded)
    total = len(named) * len(system) + 1
    with progress_bar(shown=progress, description="Replaying", unit="period", total=total) as tick:
        try:
            with _each_warning_once():
                replays = _replay_all(named, compiled, system, recorded, deadline, tick)
        except OutOfTime:
            raise OutOfTime(
                "The time limit passed before every policy had been replayed. Raise time_limit, or "
                "replay fewer periods."
            ) from None
        replays[HINDSIGHT], doubt = _best_possible(compiled, system, recorded, replays, deadline)
    summary, periods = _figures(compiled, replays, recorded.demand.sum(axis=1))
    note = " ".join(filter(None, [_sold_out(recorded), doubt]))
    return Backtest(
        problem, remarked(summary, note or None), periods, _flows(compiled, system, replays)
    )


def _named(policies: Any) -> dict[Hashable, Any]:
    named = dict(policies) if isinstance(policies, Mapping) else {"policy": policies}
    if not named:
        raise InputError(
            "policies= is empty. Give some by name, such as {'today': rules.cover(4)}."
        )
    if HINDSIGHT in named:
        raise InputError(f"Every back-test has a row {HINDSIGHT!r}. Give that policy another name.")
    for name, policy in named.items():
        if getattr(policy, "__module__", None) == Rule.__module__ and callable(policy):
            raise InputError(
                f"Policy {quoted(name)} lacks its brackets: rules.{policy.__name__}()."
            )
        if not isinstance(policy, Policy | Rule | Plan) and not callable(policy):
            raise InputError(
                f"Policy {quoted(name)} is a {type(policy).__name__}. Give a mapping from names to "
                "policies, each a Policy, one of transship.rules, a Plan or a function of a State."
            )
    return named


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """A forecaster would say the same of the history in every period."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    finally:
        for own in {(own.category, str(own.message)): own for own in caught}.values():
            warnings.warn_explicit(own.message, own.category, own.filename, own.lineno)


def _replay_all(
    named: Mapping[Hashable, Any],
    compiled: Compiled,
    system: System,
    recorded: Recorded,
    deadline: float,
    tick: Callable[[], object],
) -> dict[Hashable, Replay]:
    labels, place = compiled.tables.cells.keys["period"].directory.labels, ""
    prices = np.zeros((len(system) + 1, system.size))
    if any(len(period.recourse) for period in system.periods):
        prices = mean_plan(system, deadline).prices

    def begin(at: int) -> None:
        nonlocal place
        place = f", period {quoted(as_day(labels[at]))}"
        time_to(deadline)
        tick()

    replays: dict[Hashable, Replay] = {}
    for name, policy in named.items():
        place, tuning = "", time.monotonic() + time_to(deadline) / (2 * (len(named) - len(replays)))
        try:
            step = step_of(policy, compiled, system, deadline, tuning)
            replays[name] = replay(step, compiled, system, recorded, prices, begin)
        except InputError as error:
            where = {"table": error.table, "row": error.row, "column": error.column}
            raise InputError(f"Policy {quoted(name)}{place}: {error}", **where) from error  # type: ignore[arg-type]
    return replays


def _best_possible(
    compiled: Compiled,
    system: System,
    recorded: Recorded,
    replays: Mapping[Hashable, Replay],
    deadline: float,
) -> tuple[Replay, str]:
    """Hindsight, and a remark if it is in doubt. It could always have done what a policy did."""
    known = with_demand(system, recorded.demand)
    rival = max(replays.values(), key=lambda own: own.profit)
    rounding = GAP_TOLERANCE * float(np.abs([*rival.items.values()]).sum())
    try:
        best, gap = hindsight(known, deadline)
        if (
            best.profit + gap < rival.profit - rounding
        ):  # That policy missed an aim, and saved by it.
            if not compiled.network.demand.priced:
                return best, "Unmet demand has no price here, and only hindsight has to meet it."
            best, gap = hindsight(without_aims(known), deadline)
    except OutOfTime:
        return rival, "The search for hindsight did not end, so that row is only the best policy's."
    bound, best = best.profit + gap, best if best.profit >= rival.profit else rival
    if not gap or bound - best.profit <= SHOWN_TOTAL_TOLERANCE * abs(bound) + rounding:
        return best, ""
    return best, (
        "Hindsight is the best plan that was found. "
        f"Up to {rough(bound - best.profit)} more may be possible."
    )


def _warn_of_strangers(compiled: Compiled, recorded: Recorded) -> None:
    cells = compiled.tables.cells
    is_expected = compiled.legend.has_demand.reshape(-1, cells.shape[2]).any(axis=1)
    if (sold := recorded.demand.sum(axis=0) * ~is_expected).any():
        warnings.warn(
            f"Table 'sales' has {figure(sold.sum())} sold where the problem has no demand, most at "
            f"{point_name(cells, int(sold.argmax()))}. They count in the fill rate. Give such a "
            "node a row in 'demands', or delete its sales.",
            InputWarning,
            stacklevel=3,
        )


def _sold_out(recorded: Recorded) -> str:
    if not (count := int(recorded.sold_out[recorded.past :].sum())):
        return ""
    return (
        f"The shelf was sold out in {count:,} of the {recorded.has_begun[recorded.past :].sum():,} "
        "sales replayed. Demand was higher there, so these figures understate what stock earns."
    )


def _figures(
    compiled: Compiled, replays: Mapping[Hashable, Replay], demand: Floats
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By policy, and by policy and period. Without any demand, the fill rate is 1."""
    names, labels = label_index([*replays], "policy"), compiled.tables.cells.keys["period"].index
    every = [*replays.values()]
    unmet, held = np.array([own.unmet for own in every]), np.array([own.held for own in every])
    items = {item: np.array([own.items[item] for own in every]) + 0.0 for item in every[0].items}
    money = {"profit": np.sum([*items.values()], axis=0)} | items
    summary = pd.DataFrame({name: own.sum(axis=1) for name, own in money.items()}, names)
    summary.insert(1, "fill_rate", 1 - ratio(unmet.sum(axis=1), demand.sum()))
    summary.insert(2, "mean_stock", held.mean(axis=1))
    by_period = money | {"fill_rate": 1 - ratio(unmet, demand), "mean_stock": held}
    keys = {
        "policy": names.repeat(len(labels)),
        "period": labels[np.arange(held.size) % len(labels)],
    }
    return summary, pd.DataFrame(keys | {name: by_period[name].ravel() for name in summary.columns})


def _flows(compiled: Compiled, system: System, replays: Mapping[Hashable, Replay]) -> pd.DataFrame:
    shipments, frames = np.concatenate([period.lanes.shipment for period in system.periods]), []
    for own in replays.values():
        quantity = np.zeros(len(compiled.network.routes))
        quantity[shipments] = np.concatenate(own.sent)
        frames.append(tables.flows(compiled, quantity))
    flows = pd.concat([own for own in frames if len(own)] or frames[:1], ignore_index=True)
    flows = flows.rename(columns={"policy": "policy_given"})
    flows.insert(0, "policy", label_index([*replays]).repeat([*map(len, frames)]))
    return flows
