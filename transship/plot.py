"""Pictures. Each function draws on ``ax``, or on a new figure, and returns the axes."""

from transship._views.charts import closures, deliveries, frontier, profit
from transship._views.inventory import service, stock
from transship._views.map import network

__all__ = ["closures", "deliveries", "frontier", "network", "profit", "service", "stock"]
