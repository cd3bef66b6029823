"""A ``demands`` table that gives each row a forecast: a mean and a deviation, or quantiles."""

import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from transship._arrays import Floats
from transship._schema.headers import recognise
from transship._tables.demand.levels import USUAL_LEVELS, sorted_levels
from transship._tables.demand.quantiles import is_statistic, quantile_columns, quantile_levels
from transship._tables.parsing.shapes import as_frame, check_rows
from transship._tables.parsing.table import Findings, Table, reading_of, with_reading
from transship._tables.parsing.totals import without_total_row
from transship._tables.records import Levels
from transship._text import listing, quoted


def forecast_columns(headers: tuple[Hashable, ...]) -> list[int]:
    """The positions of the numbers that make up a forecast; none if there is a quantity."""
    if "quantity" in recognise("demands", headers):
        return []
    if len(quantiles := quantile_columns(headers, plain_only=True)) > 1:
        return quantiles
    normal = recognise("normal", headers)
    return [*normal["mean"], *normal["std"]] if len(normal) == 2 else []


def with_levels(frame: pd.DataFrame) -> pd.DataFrame:
    """Each row of a forecast becomes its demand levels, and keeps its other columns."""
    if not forecast_columns(tuple(frame.columns.tolist())):
        return frame
    frame = as_frame("demands", _with_index_as_columns(frame))
    headers = tuple(frame.columns.tolist())
    used, nodes = forecast_columns(headers), recognise("nodes", headers).get("node", (0,))
    normal = {part: at[0] for part, at in recognise("normal", headers).items() if at[0] in used}
    table = Table("demands", frame, {"node": nodes[0], **normal}, Findings())
    if normal and len(used) > 2:
        rivals = listing([quoted(headers[at]) for at in used])
        table.header_error(None, f"columns {rivals} hold several forecasts. Keep one.")
    table = without_total_row(table, "node")
    table.names("node")  # A blank is one fault here, but one for each level later.
    levels = _normal_levels(table) if normal else quantile_levels(table, None)
    others = [at for at, name in enumerate(headers) if at not in used and not is_statistic(name)]
    rows = table.frame.iloc[levels.node, others]
    named = listing([quoted(headers[at]) for at in used], most=9)
    reading = replace(
        reading_of(frame),
        headers={**reading_of(frame).headers, "quantity": None, "probability": None},
        remarks=(*reading_of(frame).remarks, *table.findings.warnings),
        shape=f"{'normal, by' if normal else 'the quantiles'} {named}",
    )
    if "probability" in recognise("demands", headers):
        table.header_error(None, "a forecast has no column of probabilities. Delete it.")
        table.findings.raise_any()
    return with_reading(
        rows.assign(quantity=levels.quantity, probability=levels.probability), reading
    )


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    if frame.index.nlevels > 1 and None not in frame.index.names:
        return frame.reset_index(allow_duplicates=True)
    return frame


def _normal_levels(table: Table) -> Levels:
    """Ranges evenly spaced in normal scores, each at its own mean. What is below zero is zero."""
    from scipy.special import ndtr

    check_rows(table.place, len(table) * USUAL_LEVELS, "demand levels", bytes_each=100)
    mean, std = (table.numbers(name, needed=True)[:, None] for name in ("mean", "std"))
    table.findings.raise_any()
    scores = math.sqrt(2.5 * math.log(USUAL_LEVELS)) * np.linspace(-1, 1, USUAL_LEVELS)
    scores[[0, -1]] = -np.inf, np.inf
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        edges = np.maximum(scores, np.where(std > 0, -mean / std, -np.inf))
        mass = np.diff(ndtr(edges))
        quantity = mean - std * np.diff(_density(edges)) / mass
    quantity = np.column_stack([np.zeros(len(table)), quantity])
    mass = np.column_stack([ndtr(edges[:, 0]), mass])
    row, level = np.nonzero(mass > 1e-12)
    return sorted_levels(row, np.maximum(quantity[row, level], 0), mass[row, level])


def _density(scores: Floats) -> Floats:
    return np.asarray(np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi))
