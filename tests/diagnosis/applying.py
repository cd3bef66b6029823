"""Make the changes of a remedy in a problem's tables, as a planner would."""

import pandas as pd

KEYS = ["product", "period"]
# Several limits may come from one row, whose cell must then suit them all.
LOOSEST = {"capacity": max, "most_used": max, "minimum": min, "minimum_if_used": min}


def applied(problem, remedy):
    tables = {name: getattr(problem, name) for name in ("costs", "supplies", "nodes", "limits")}
    arguments, demands = {}, problem.demands if problem.scenarios is None else problem.scenarios
    for record in remedy.to_dict("records"):
        change = {name: cell for name, cell in record.items() if pd.notna(cell)}
        table, column, value = change.get("table"), change["column"], change["value"]
        place = {name: change[name] for name in ("node", *KEYS) if name in change}
        if column == "surplus":
            arguments["surplus"] = value
        elif column == "prohibited":
            tables["costs"] = _opened(tables["costs"], change)
        elif column in LOOSEST:
            frame, row = tables[table], change["row"]
            frame.loc[row, column] = LOOSEST[column](frame.loc[row, column], value)
        elif column == "quantity":
            demands = _with_demand(problem, demands, place, value)
        else:
            if column == "initial_stock":
                del place["period"]
            tables[table] = _with_cell(tables[table], place, column, value)
    # Attributes come from ``nodes`` alone.
    arguments["demands"] = demands.filter(["node", *KEYS, "scenario", "quantity", "probability"])
    tables["supplies"] = tables["supplies"].filter(["node", *KEYS, "supply"])
    return problem.replace(**tables, **arguments)


def _rows_of(frame, place):
    """The rows that name just this node and these keys."""
    own = frame["node"] == place["node"]
    for key in (key for key in KEYS if key in frame):
        own &= frame[key] == place[key] if key in place else frame[key].isna()
    return own


def _added(frame, rows):
    return pd.DataFrame([*frame.to_dict("records"), *rows])


def _with_cell(frame, place, column, value):
    if not (own := _rows_of(frame, place)).any():
        return _added(frame, [place | {column: value}])
    frame.loc[own, column] = value
    return frame


def _with_demand(problem, demands, place, value):
    """Give the place rows of its own, with ``value`` as the largest quantity."""
    for blank in ([], ["period"], ["product"], KEYS):
        general = {name: cell for name, cell in place.items() if name not in blank}
        if len(rows := demands[_rows_of(demands, general)]):
            break
    if "price" not in problem.nodes and "shortage_cost" not in problem.nodes and "scenario" in rows:
        rows = problem.scenarios.drop_duplicates("scenario").assign(quantity=0)
    rows = rows.assign(
        quantity=rows["quantity"].mask(rows["quantity"] == rows["quantity"].max(), value)
    )
    return _added(demands[~_rows_of(demands, place)], rows.assign(**place).to_dict("records"))


def _opened(costs, change):
    ends = {end: change[end] for end in ("origin", "destination")}
    if "row" not in change:
        keys = {key: change[key] for key in KEYS if key in change}
        return _added(costs, [ends | keys | {"cost": 1, "prohibited": False}])
    own = costs.index == change["row"]
    # The bans on this pair that name the change's product or period.
    bans = (costs[[*ends]] == pd.Series(ends)).all(axis="columns") & costs["prohibited"]
    keys = [key for key in KEYS if key in costs]
    bans &= costs[keys].notna().any(axis="columns")
    for key in keys:
        bans &= costs[key].isna() | (costs[key] == change[key])
    costs.loc[own | bans, "prohibited"] = False
    costs.loc[(own | bans) & ~(costs["cost"] < float("inf")), "cost"] = 1
    if (bans & ~own).any():  # A lifted ban is no route of its own.
        capacity = costs.get("capacity", pd.Series(float("inf"), costs.index))
        costs["capacity"] = capacity.mask(bans & ~own, 0)
        costs["lifted"] = bans & ~own
    return costs
