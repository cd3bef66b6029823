"""The questions that follow a plan: its value, its risk and its routes."""
