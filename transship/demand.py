"""Make a ``demands`` table from past sales, fitted distributions or quantile forecasts."""

from transship._demand.distributions import from_distributions
from transship._demand.past_sales import from_history
from transship._demand.quantiles import from_quantiles

__all__ = ["from_distributions", "from_history", "from_quantiles"]
