"""Rules of replenishment, for ``backtest``: those that planners follow today, and ``refit``."""

from transship._policy.rules.rule import cover, min_max, order_up_to, refit

__all__ = ["cover", "min_max", "order_up_to", "refit"]
