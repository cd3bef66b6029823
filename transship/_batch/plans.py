"""The plans of many products, and the errors of those that have none."""

from collections.abc import Hashable, Iterator, Mapping
from html import escape

import numpy as np
import pandas as pd

from transship._errors import InfeasibleError, InputError, UnboundedError
from transship._plan import Plan, bottom_line
from transship._tables.parsing.labels import label_index
from transship._text import counted, figure

_STATUS = {InfeasibleError: "infeasible", UnboundedError: "unbounded", InputError: "invalid"}


class Plans(Mapping[Hashable, Plan]):
    """A mapping from each key that has a plan to that plan, in the order of the problems."""

    def __init__(self, outcomes: Mapping[Hashable, Plan | Exception], key_name: str) -> None:
        self._outcomes, self._key_name = dict(outcomes), key_name
        self._plans = {key: plan for key, plan in outcomes.items() if isinstance(plan, Plan)}

    @property
    def failures(self) -> dict[Hashable, Exception]:
        """The error of each key that has no plan."""
        return {key: e for key, e in self._outcomes.items() if isinstance(e, Exception)}

    @property
    def summary(self) -> pd.DataFrame:
        """A row for every key, with its ``status`` and its ``expected_profit`` or ``error``."""
        rows = [
            (outcome.status, outcome.expected_profit, outcome.gap, None)
            if isinstance(outcome, Plan)
            else (status_of(outcome), np.nan, np.nan, str(outcome))
            for outcome in self._outcomes.values()
        ]
        index = label_index(list(self._outcomes), self._key_name)
        return pd.DataFrame(rows, index, ["status", "expected_profit", "gap", "error"])

    @property
    def flows(self) -> pd.DataFrame:
        """Every plan's ``flows``, after a column of keys."""
        frames = [plan.flows for plan in self._plans.values()]
        keys = label_index(list(self._plans)).repeat([len(frame) for frame in frames])
        if frames := [frame for frame in frames if len(frame)] or frames[:1]:
            flows = pd.concat(frames, ignore_index=True)
        else:
            flows = pd.DataFrame(
                columns=["origin", "destination", "quantity", "cost", "total_cost"]
            )
        name = self._key_name
        if any(name in plan._compiled.legend.cells.keys for plan in self._plans.values()):
            name = f"{name}_given"  # The plans' own products or periods keep their column.
        flows = flows.drop(columns=name, errors="ignore")
        flows.insert(0, name, keys)
        return flows

    def __getitem__(self, key: Hashable) -> Plan:
        if isinstance(error := self._outcomes.get(key), Exception):
            raise KeyError(f"{key!r} has no plan: {error}")
        return self._plans[key]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._plans)

    def __len__(self) -> int:
        return len(self._plans)

    def __repr__(self) -> str:
        total = sum(plan.expected_profit for plan in self._plans.values())
        failed = len(self._outcomes) - len(self)
        ending = f"; {failed:,} failed." if failed else "."
        lines = {bottom_line(plan.problem) for plan in self._plans.values()}
        name, sign = max(lines, key=lambda n: (n[1], len(n[0])), default=("expected profit", 1))
        amount = f"{'a' if name == 'total cost' else 'an'} {name} of {figure(sign * total)}"
        return f"{counted(len(self), 'plan')} with {amount}{ending}"

    def _repr_html_(self) -> str:
        return f"<p><b>{escape(repr(self))}</b></p>{self.summary.to_html(max_rows=10, border=0)}"


def status_of(error: Exception) -> str:
    """One word for why there is no plan."""
    return _STATUS.get(type(error), "failed")
