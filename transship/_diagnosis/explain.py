"""Turn an engine's bare "infeasible" or "unbounded" into an error that a planner can act on."""

from collections.abc import Iterator
from contextlib import contextmanager

from transship._compile.chain import Compiled
from transship._diagnosis.infeasible import find_infeasible
from transship._diagnosis.unbounded import find_unbounded
from transship._engines.engine import Engine, Infeasible, Unbounded
from transship._errors import InfeasibleError, NoBigM, OutOfTime, SolverError, UnboundedError


def refuse_unbounded(compiled: Compiled, engine: Engine) -> None:
    """Raise if a loop earns without limit. Having no plan at all comes first."""
    if error := find_unbounded(compiled, engine):
        raise find_infeasible(compiled, engine) or error


@contextmanager
def explaining(compiled: Compiled, engine: Engine, *, extended: bool = False) -> Iterator[None]:
    """Explain a failure inside the block. ``extended`` says that the user changed the model."""
    try:
        yield
    except NoBigM as failure:  # It takes a plan to bound the flows, and there may be none.
        raise find_infeasible(compiled, engine) or failure from None
    except (Infeasible, Unbounded) as verdict:
        try:
            if isinstance(verdict, Unbounded) or not extended:
                refuse_unbounded(compiled, engine)
            if error := find_infeasible(compiled, engine):
                raise error from None
        except OutOfTime:
            if isinstance(verdict, Unbounded):
                raise
            raise InfeasibleError(
                "No plan exists, and the time limit passed before the cause was found."
            ) from None
        if not extended:
            raise SolverError(
                f"The solver {engine.name!r} found no optimum, and no reason for that. "
                "Try another solver, and look for extreme numbers in the tables."
            ) from None
        if isinstance(verdict, Infeasible):
            raise InfeasibleError(
                "No plan meets the constraints that were added to the model, though the problem "
                "itself has one. Loosen them."
            ) from None
        raise UnboundedError(
            "The objective has no limit, because of a variable that was added to the model. "
            "Give it bounds."
        ) from None
