"""The whole model, written out afresh from its description, as a check on the library.

It uses nothing of the library, and few of its ideas: sales are bounded by demand and delivery,
not cut into segments, and fixed costs are searched without a big M. It takes valid problems in
long tables with the standard column names, and does not check them.
"""

from tests.oracle.model import Model
from tests.oracle.tables import Tables


def best_objective(tables):
    """The optimum of ``Problem(**tables)``: −inf without a plan, inf where it has no limit."""
    model = Model(Tables(tables))
    return model.program.maximum(model.objective())


def best_profit(tables):
    """The most expected profit that any plan has, whatever its risk."""
    return best_objective(tables | {"risk_aversion": 0})
