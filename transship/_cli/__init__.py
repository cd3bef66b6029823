"""The command line. Exit status: 0 solved, 1 no plan, 2 bad input."""

from transship._cli.commands import app, main

__all__ = ["app", "main"]
