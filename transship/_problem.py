"""The problem: the user's tables, checked once."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any, Literal, TypeAlias

import pandas as pd

from transship._errors import InputError, Pair
from transship._frozen import Frozen
from transship._tables import frames
from transship._tables.assemble import check_tables
from transship._tables.checked import Checked
from transship._tables.prohibitions import as_pairs
from transship._text import counted, did_you_mean

Surplus = Literal["ship", "keep"]
NodeData: TypeAlias = "pd.DataFrame | pd.Series[Any] | Mapping[Hashable, float]"


class Problem(Frozen):
    """A transshipment problem with uncertain demand and prohibited routes.

    Parameters
    ----------
    costs
        The paper's c_ij: a matrix with origins as index and destinations as columns, or one
        row per route with ``origin``, ``destination`` and ``cost``.
    supplies
        The paper's a_i: ``node`` and ``supply``, or a Series by node.
    demands
        The paper's b_hj and p_hj: ``node``, ``quantity`` and ``probability``.
    nodes
        ``node`` and attributes such as ``price`` (s_j) and ``transshipment_cost`` (l_i),
        which may also stand in ``supplies`` or ``demands``.
    prohibited
        (origin, destination) pairs to close, besides those that ``costs`` closes.
    surplus
        ``"ship"`` delivers all supply, as the paper does. With ``"keep"``, supply is an
        upper bound.

    Raises
    ------
    InputError
        Names the table, row, column and remedy of each fault found.
    """

    _checked: Checked
    _pairs: tuple[Pair, ...]

    def __init__(
        self,
        costs: pd.DataFrame,
        supplies: NodeData,
        demands: NodeData,
        nodes: pd.DataFrame | None = None,
        *,
        prohibited: Iterable[Pair] | pd.DataFrame = (),
        surplus: Surplus = "ship",
    ) -> None:
        tables = {"costs": costs, "supplies": supplies, "demands": demands, "nodes": nodes}
        self._check(tables, prohibited, surplus)

    @property
    def costs(self) -> pd.DataFrame:
        """One row per listed route, with a column ``prohibited``."""
        return frames.costs_frame(self._checked)

    @property
    def supplies(self) -> pd.DataFrame:
        """One row per source."""
        return frames.supplies_frame(self._checked)

    @property
    def demands(self) -> pd.DataFrame:
        """One row per demand level, in rising order within each node."""
        return frames.demands_frame(self._checked)

    @property
    def nodes(self) -> pd.DataFrame:
        """One row per node, hubs included, with the attributes from all three node tables."""
        return frames.nodes_frame(self._checked)

    @property
    def prohibited(self) -> tuple[Pair, ...]:
        """The pairs that were given as ``prohibited=``."""
        return self._pairs

    @property
    def surplus(self) -> Surplus:
        return "keep" if self._checked.network.keep else "ship"

    def replace(self, **changes: Any) -> "Problem":
        """A variant in which some of the constructor's arguments are different.

        An attribute in a new table overrides the node's old value, wherever that stood.
        """
        tables = ("costs", "supplies", "demands", "nodes")
        known = (*tables, "prohibited", "surplus")
        for name in changes:
            if name not in known:
                raise InputError(
                    f"replace() cannot change {name!r}.{did_you_mean(name, known)} "
                    f"It takes {', '.join(known)}."
                )
        inherited = [name for name in tables if name not in changes]
        kept = {name: getattr(self, name) for name in inherited if name != "costs"}
        if "costs" in inherited:
            kept["costs"] = frames.costs_frame(self._checked, as_given=True)
        variant = object.__new__(Problem)
        variant._check(
            kept | changes,
            changes.get("prohibited", self._pairs),
            changes.get("surplus", self.surplus),
            inherited,
        )
        return variant

    def __repr__(self) -> str:
        network, prohibited = self._checked.network, self._checked.listed.prohibited
        nodes = network.nodes
        return (
            f"<Problem: {counted(len(nodes), 'node')} "
            f"({counted(int(nodes.is_source.sum()), 'source')}, "
            f"{counted(int(nodes.is_sink.sum()), 'sink')}), "
            f"{counted(len(network.routes), 'open route')}, {int(prohibited.sum()):,} prohibited, "
            f"{counted(len(network.levels), 'demand level')}, surplus={self.surplus!r}>"
        )

    def _check(
        self,
        tables: Mapping[str, object],
        prohibited: object,
        surplus: str,
        inherited: Collection[str] = (),
    ) -> None:
        pairs = as_pairs(prohibited, "prohibited")
        vars(self).update(_pairs=pairs, _checked=check_tables(tables, pairs, surplus, inherited))


def checked_tables(problem: object) -> Checked:
    """The inside of a problem, for the rest of the library."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"Expected a Problem, not a {type(problem).__name__}. "
            "Make one with transship.Problem(...) or transship.read(...)."
        )
    return problem._checked
