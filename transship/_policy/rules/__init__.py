"""Rules of replenishment: those that planners follow today, and solving anew each period."""
