"""A short way to write small tables."""

import io

import pandas as pd


def table(text):
    """A frame from CSV text in which a semicolon also ends a row."""
    rows = [row.strip() for row in text.replace(";", "\n").splitlines() if row.strip()]
    return pd.read_csv(io.StringIO("\n".join(rows)), skipinitialspace=True)


def sent(plan, *columns):
    """The units that are sent, by some columns of ``flows``."""
    by = list(columns) if len(columns) > 1 else columns[0]
    return plan.flows.groupby(by)["quantity"].sum().to_dict()
