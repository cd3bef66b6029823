"""Make a ``demands`` table from past sales, fitted distributions or quantile forecasts.

``sample`` turns such a table into scenarios.
"""

from transship._demand.forecasting.forecast import forecast
from transship._demand.forecasts import from_distributions, from_quantiles
from transship._demand.past_sales import from_history
from transship._demand.sampling import sample

__all__ = ["forecast", "from_distributions", "from_history", "from_quantiles", "sample"]
