"""Small, valid random problems that mix the features of the whole model.

Their numbers are few and round, so that ties are common, and tight enough for limits to bind.
Most have a plan; a few have none, or no limit to their profit.
"""

import itertools
import math
import random
from collections import defaultdict

import pandas as pd

from tests.oracle.tables import KEYS, Tables

FEATURES = (
    "products",
    "periods",
    "limits",
    "node_fixed_cost",
    "scenarios",
    "recourse",
    "shelf",
    "risk",
    "unlimited_supply",
    "gain",
    "minimum",
    "capacity",
    "fixed_cost",
    "throughput",
    "transshipment_cost",
    "unit_cost",
    "salvage",
    "shortage_cost",
    "service_level",
    "stores",  # Stores with a supply of their own.
    "negative",  # Routes that pay.
    "no_prices",
    "ship",  # Either surplus rule. Without it, surplus is kept.
)
_CHANCES = {"products": 0.6, "limits": 0.6, "scenarios": 0.3, "shelf": 0.3, "no_prices": 0.15}
_NEEDS = {"recourse": {"scenarios"}, "shelf": {"scenarios", "periods"}, "risk": {"scenarios"}}
_CLASHES = (
    ({"no_prices"}, {"recourse", "shelf", "risk", "shortage_cost", "service_level"}),
    ({"recourse"}, {"periods", "shelf"}),
    ({"unlimited_supply"}, {"ship"}),
)
# No salvage is above a price, so it never pays to leave stock unsold.
_VALUES = {
    "capacity": [0, 1, 2.5, 4, 7, 1e9],
    "minimum": [0, 0.5, 1],
    "gain": [0.5, 0.8, 2],
    "fixed_cost": [0, 1, 4, 12],
    "lead_time": [0, 1, 1, 2],
    "supply": [0, 2, 4, 6, 10, 14],
    "price": [4, 6, 8, 10, 12],
    "shortage_cost": [2, 3, 6],
    "salvage": [-2, 0, 1, 2],
    "service_level": [0, 0.25, 0.5, 0.9, 1],
    "unit_cost": [-1, 0, 1, 3],
    "transshipment_cost": [0, 0.5, 1],
    "throughput": [0, 1, 3, 6],
    "holding_cost": [0, 0.5, 1],
    "storage": [0, 1, 3, 6],
    "initial_stock": [1, 2, 3],
}
_LIMIT_KINDS = {
    "capacity": [1, 3, 5, 8, 12],
    "minimum": [0.5, 1, 2],
    "fixed_cost": [1, 4, 12],
    "minimum_if_used": [2, 4, 6],
    "vehicle_size": [2, 3, 5],
    "most_used": [1, 1, 2],
}
_KEY_COLUMNS = {"product": "sku", "period": "week", "scenario": "outcome"}


def random_problem(seed, features=FEATURES):
    """The arguments of a ``Problem`` with some of ``features``, and whatever those need."""
    if unknown := set(features) - set(FEATURES):
        raise ValueError(f"Unknown features {sorted(unknown)}. Choose from {FEATURES}.")
    rng = random.Random(seed)
    return _Draft(rng, _subset(rng, [name for name in FEATURES if name in features])).finish()


def _subset(rng, features):
    used = {name for name in features if rng.random() < _CHANCES.get(name, 0.45)}
    used = used or set(rng.sample(features, min(1, len(features))))
    for sides in _CLASHES:
        if all(used & side for side in sides):
            used -= rng.choice(sides)
    return used.union(*(_NEEDS.get(name, ()) for name in used))


class _Draft:
    """A problem in the making. Rows are dicts, and a key that the problem lacks has no values."""

    def __init__(self, rng, used):
        self.rng, self.used = rng, used
        self.sources = ["Mill", "Plant"][: rng.randint(1, 2)]
        self.hubs = ["Depot", "Quay"][: rng.randint(0, 2)]
        self.stores = ["Leeds", "York", "Bath"][: rng.randint(1, 3)]
        self.names = self.sources + self.hubs + self.stores
        # Beside a yes-or-no choice, endless shipping must lose money, or else no M may hold.
        self.has_integers = bool(used & {"fixed_cost", "node_fixed_cost", "limits"})
        self.shelves = self.some(self.stores, 0.6) if "shelf" in used else []
        self.certain = [
            store
            for store in self.stores
            if store not in self.shelves
            and ("no_prices" in used or self.chance(0.4 if "periods" in used else 0.1))
        ]
        self.rows = defaultdict(list)
        self.cells = {(name, None, None): {} for name in self.names}
        self.add_keys()
        self.add_routes()
        self.add_demands()
        self.add_prices()
        self.add_supplies()
        self.add_node_columns()
        if "periods" in used:
            self.add_stock()
        if "ship" in used:
            self.fit_supplies()
        if "recourse" in used:
            self.add_recourse()
        self.add_limits()

    def chance(self, probability):
        return self.rng.random() < probability

    def some(self, items, probability):
        """Each with this probability, but at least one."""
        return [item for item in items if self.chance(probability)] or [self.rng.choice(items)]

    def one_of(self, *keys):
        """A value for one or both of these keys, as far as the problem has them."""
        keys = [key for key in keys if self.keys[key]]
        return {key: self.rng.choice(self.keys[key]) for key in keys and self.some(keys, 0.4)}

    def layers(self, general=0.7, keys=("product", "period"), *, crossed=False):
        """The (product, period) of a few rows. Only if crossed may a product's meet a period's."""
        rng, layers = self.rng, [(None, None)] * self.chance(general)
        products, periods = (self.keys[key] * (key in keys) for key in ("product", "period"))
        kinds = [[(p, None) for p in products], [(None, t) for t in periods]]
        for kind in kinds if crossed else [rng.choice(kinds)]:
            layers += [layer for layer in kind if self.chance(0.4 if layers else 0.8)]
        if products and periods and self.chance(0.25):
            layers.append((rng.choice(products), rng.choice(periods)))
        return layers or [(None, None)]

    def put(self, column, node, layers, values=None):
        for layer in layers:
            cell = self.rng.choice(values or _VALUES[column])
            self.cells.setdefault((node, *layer), {})[column] = cell

    def add_keys(self):
        rng, used = self.rng, self.used
        periods = rng.choice([[1, 2, 3, 4], [9, 10, 11, 12], ["spring", "summer", "autumn"]])
        self.keys = {
            "product": ["tea", "rice", "soap"][: rng.choice([2, 2, 3]) * ("products" in used)],
            "period": periods[: rng.choice([1, 2, 2, 3, 3, 3, 4]) * ("periods" in used)],
            "scenario": ["dry", "wet", "hot", "cold"][: rng.randint(2, 4) * ("scenarios" in used)],
        }
        self.key_columns = {key: {} for key in self.keys}
        if self.keys["product"] and self.chance(0.75):
            sizes = [rng.choice([0.5, 1, 2, 3, math.nan]) for _ in self.keys["product"]]
            weights = [rng.choice([0, 1, 2]) for _ in sizes]
            self.key_columns["product"] = {"size": sizes, "weight": weights}
        if self.keys["scenario"] and self.chance(0.6):
            weights = [rng.randint(at < 2, 3) for at in range(len(self.keys["scenario"]))]
            self.key_columns["scenario"] = {"probability": [w / sum(weights) for w in weights]}

    def add_routes(self):
        rng = self.rng
        main = [(rng.choice(self.sources), hub) for hub in self.hubs]
        main += [(hub, rng.choice(self.stores)) for hub in self.hubs]
        main += [(source, rng.choice(self.stores)) for source in self.sources]
        main += [(rng.choice(self.sources + self.hubs), store) for store in self.stores]
        if self.used & {"ship", "no_prices", "service_level"}:
            main += itertools.product(self.sources, self.stores)
        for pair in dict.fromkeys(main):
            # A direct route is dear, so that hubs are used.
            is_direct = pair[0] in self.sources and pair[1] in self.stores
            self.add_route(pair, 2 * is_direct, trouble=0.2)
        for _ in range(rng.randint(1, 4)):
            self.add_route(rng.sample(self.names, 2), 0, trouble=0.4)

    def add_route(self, pair, least_cost, trouble):
        rng, rows = self.rng, self.rows["costs"]
        ends = dict(zip(("origin", "destination"), pair, strict=True))
        mode = rng.choice([{"mode": "road"}, {"mode": "rail"}, {}])
        is_new = not any(ends.items() <= row.items() for row in rows)
        if is_new or self.chance(0.5):
            rows.append(ends | mode | self.route_columns(least_cost, trouble))
        # Its mode sets a specific row apart from the general ones, so there is nothing to warn of.
        is_alone = not any(ends.items() <= r.items() and r.get("mode") == "air" for r in rows)
        if is_alone and self.chance(trouble + (not is_new)):
            key = self.one_of("product", "period")
            rows.append(ends | key | {"mode": "air"} | self.route_columns(0, 0.4))
        if self.chance(trouble):
            rows.append(ends | self.one_of("product", "period") | {"prohibited": True, "co2": 0})

    def route_columns(self, least_cost, trouble):
        rng = self.rng
        row = {"cost": least_cost + rng.randint(0, 4) / 2, "co2": rng.choice([0, 1, 1, 2])}
        if "negative" in self.used and self.chance(trouble / 2):
            row["cost"] = rng.choice([-0.5, -1.5])
        columns = [c for c in ("capacity", "minimum", "gain", "fixed_cost") if c in self.used]
        for column in columns + ["lead_time"] * ("periods" in self.used):
            if self.chance(trouble * (0.5 if column == "minimum" else 1.2)):
                row[column] = rng.choice(_VALUES[column])
        if self.has_integers and (row["cost"] < 0 or row.get("gain", 1) > 1):
            row["capacity"] = min(row.get("capacity", 7), 7)
        if row.get("minimum", 0) > row.get("capacity", math.inf):
            del row["minimum"]
        return row

    def add_demands(self):
        for store in self.stores:
            for layer in self.layers():
                rows = self.sales(store) if self.keys["scenario"] else self.distribution(store)
                self.rows["demands"] += [_row((store, *layer), row) for row in rows]

    def distribution(self, store):
        rng = self.rng
        weights = [1] + [rng.randint(0, 3) for _ in range(rng.randint(0, 2))]
        weights = [1] if store in self.certain else weights
        return [{"quantity": rng.randint(0, 8), "probability": w / sum(weights)} for w in weights]

    def sales(self, store):
        rng, scenarios = self.rng, self.keys["scenario"]
        # The first two scenarios are possible, so demand that differs at all is truly uncertain.
        quantities = rng.sample(range(9), 2) + [rng.choice([0, 2, 5, 9]) for _ in scenarios[2:]]
        if store in self.certain or self.chance(0.1):
            quantities = [rng.randint(1, 6)] * len(scenarios)
        rows = []
        for scenario, quantity in zip(scenarios, quantities, strict=True):
            parts = [1, quantity - 1] if quantity > 1 and self.chance(0.15) else [quantity]
            if quantity or self.chance(0.3):
                rows += [{"scenario": scenario, "quantity": part} for part in parts]
        return rows

    def add_prices(self):
        for store in self.stores * ("no_prices" not in self.used):
            # On a shelf a sale must not be worth more later, so prices there only fall.
            keys = ("product",) if store in self.shelves else ("product", "period")
            columns = ["price"]
            if "shortage_cost" in self.used:
                columns = self.some(["price", "shortage_cost"], 0.7)
            if store in self.shelves and "price" in columns and self.chance(0.3):
                self.put("price", store, [(None, None)], [8, 12])
                self.put("price", store, [(None, self.keys["period"][-1])], [4, 6])
                columns.remove("price")
            for column in columns:
                self.put(column, store, self.layers(1, keys))
            if "service_level" in self.used and store not in self.shelves and self.chance(0.5):
                self.put("service_level", store, self.layers())

    def add_supplies(self):
        is_needed = self.used & {"no_prices", "service_level"}
        for source in self.sources:
            layers = self.layers(1 if is_needed else 0.8)
            self.put("supply", source, layers, [8, 14, 20] if is_needed else None)
        owners = self.some(self.stores, 0.4) if "stores" in self.used else []
        for store in owners:
            self.put("supply", store, self.layers(), [1, 2, 4])
        self.suppliers = self.sources + owners
        self.unlimited = self.some(self.suppliers, 0.3) if "unlimited_supply" in self.used else []
        for node in self.unlimited:
            stocked = [p[1:] for p, row in self.cells.items() if p[0] == node and "supply" in row]
            self.put("supply", node, self.some(stocked, 0.7), [math.inf])
            self.put(
                "unit_cost", node, self.layers(1), [2.5, 3] if self.has_integers else [0, 1, 3]
            )

    def add_node_columns(self):
        candidates = {
            "unit_cost": [node for node in self.suppliers if node not in self.unlimited],
            "salvage": [node for node in self.names if node not in self.unlimited],
            "transshipment_cost": self.names,
            "throughput": self.names,
        }
        for column, nodes in candidates.items():
            for node in nodes * (column in self.used):
                if self.chance(0.8 if node in self.hubs else 0.5):
                    self.put(column, node, self.layers(crossed=column == "throughput"))

    def add_stock(self):
        for store in self.shelves:
            # A shelf has a holding cost in all periods or in none.
            layers = self.layers(1) if self.chance(0.7) else self.layers(0, ["product"])
            self.put("holding_cost", store, layers)
        for node in self.sources + self.hubs + self.certain:
            if self.chance(0.6):
                self.put("holding_cost", node, self.layers())
            if self.chance(0.4):
                self.put("storage", node, self.layers(crossed=True))
        for node in self.names:
            if self.chance(0.2):
                self.put("initial_stock", node, self.layers(keys=["product"]))

    def fit_supplies(self):
        """Where all must be shipped, supply no more than the stores can take."""
        tables = Tables(self.arguments())
        for product, period in itertools.product(tables.products, tables.periods):
            room = sum(tables.largest_demand(store, product, period) for store in self.stores)
            if period == next(iter(tables.periods)):
                room -= sum(tables.value("initial_stock", n, product, None) for n in self.names)
            for node in reversed(self.suppliers):
                supply = tables.value("supply", node, product, period)
                most = room if node == self.sources[0] else room // 2
                if node in self.stores:
                    most = min(most, tables.largest_demand(node, product, period))
                if supply > most or ("no_prices" in self.used and node == self.sources[0]):
                    supply = max(0, most)
                    self.put("supply", node, [(product, period)], [supply])
                room -= supply

    def add_recourse(self):
        rng, rows = self.rng, self.rows["recourse"]
        pairs = [(a, b) for a in self.names for b in self.hubs + self.stores if a != b]
        pairs = self.some(pairs, 0.35)
        if "ship" not in self.used and self.chance(0.2):
            self.put("supply", "Rescue", self.layers(), [1, 3])
            self.put("unit_cost", "Rescue", self.layers(1), [1, 3])
            pairs.append(("Rescue", rng.choice(self.stores)))
        for origin, destination in pairs:
            ends = {"origin": origin, "destination": destination}
            special = self.one_of("product", "scenario") | {"mode": "air"}
            for key in rng.choice([[{}], [{}], [special], [{}, special]]):
                rows.append(ends | key | {"cost": rng.choice([0, 0.5, 1, 2, 4])})
                if ("product" in key or not self.keys["product"]) and self.chance(0.4):
                    rows[-1]["capacity"] = rng.choice([0, 1, 2, 3])
            if self.chance(0.2):
                rows.append(ends | self.one_of("product", "scenario") | {"prohibited": True})

    def add_limits(self):
        """Limits, and the fixed costs of nodes. Each is drawn round a shipment that can be made."""
        shipments = [
            route | {"product": product, "period": period}
            for route, period, products in Tables(self.arguments()).routes()
            for product in products
        ]
        if not shipments:
            return
        for _ in range(self.rng.randint(1, 3) * ("limits" in self.used)):
            self.rows["limits"].append(self.limit(self.rng.choice(shipments)))
        for _ in range(self.rng.randint(1, 3) * ("node_fixed_cost" in self.used)):
            shipment = self.rng.choice(shipments)
            layer = [shipment[key] if self.chance(0.3) else None for key in ("product", "period")]
            self.put("fixed_cost", shipment["origin"], [layer])

    def limit(self, shipment):
        rng = self.rng
        kinds = rng.sample(list(_LIMIT_KINDS), rng.choice([1, 1, 2]))
        row = {kind: rng.choice(_LIMIT_KINDS[kind]) for kind in kinds}
        if "vehicle_size" in row:
            row["vehicle_cost"] = rng.choice([1, 3, 6])
        if "capacity" in row:
            row["capacity"] = max(row.get(c, 0) for c in ("capacity", "minimum", "minimum_if_used"))
        columns = ("origin", "destination", "product", "period", "mode")
        columns = [column for column in columns if shipment.get(column) is not None]
        # Many limits of one row would make the search for the best choice of them slow.
        most = 1 if "minimum" in row or "most_used" in row else 2
        each = rng.sample(columns, rng.randint("most_used" in row, most))
        row |= {column: shipment[column] for column in columns if self.chance(0.25)}
        row |= dict.fromkeys(each, "each")
        if self.chance(0.3):
            row["measure"] = rng.choice(["co2", *self.key_columns["product"]])
            if row["measure"] == "size":
                del row["measure"]  # Space is the default, and a size may be blank.
        if self.chance(0.3):
            row["name"] = f"rule {len(self.rows['limits'])}"
        return row

    def arguments(self):
        supplies, nodes = [], []
        for place, cells in self.cells.items():
            attributes = {column: cell for column, cell in cells.items() if column != "supply"}
            if "supply" in cells:
                supplies.append(_row(place, {"supply": cells["supply"]}))
            if attributes or place[1:] == (None, None):
                nodes.append(_row(place, attributes))
        tables = self.rows | {"supplies": supplies, "nodes": nodes}
        arguments = {name: pd.DataFrame(rows) for name, rows in tables.items() if rows}
        if "prohibited" in arguments["costs"]:
            arguments["costs"]["prohibited"] = arguments["costs"]["prohibited"].notna()
        for keyword, key in KEYS.items():
            if self.keys[key]:
                arguments[keyword] = pd.DataFrame({key: self.keys[key]} | self.key_columns[key])
        return arguments | {"surplus": "ship" if "ship" in self.used else "keep"}

    def finish(self):
        """The arguments, with each key as a table, a list or the name of its column."""
        arguments = self.arguments()
        if "risk" in self.used:
            arguments["risk_aversion"] = self.rng.choice([0.3, 0.5, 0.8, 1])
            arguments["tail"] = self.rng.choice([0.05, 0.25, 0.4, 0.5, 0.75])
        for keyword, key in KEYS.items():
            values, columns, demands = self.keys[key], self.key_columns[key], arguments["demands"]
            if not values or "size" in columns or self.chance(0.3):
                continue
            all_stand = key in demands and set(demands[key].dropna()) == set(values)
            if all_stand and (key != "period" or isinstance(values[0], int)) and self.chance(0.7):
                for column, cells in columns.items():
                    demands[column] = demands[key].map(dict(zip(values, cells, strict=True)))
                arguments[keyword] = _KEY_COLUMNS[key]
                for name, table in arguments.items():
                    if isinstance(table, pd.DataFrame):
                        arguments[name] = table.rename(columns={key: _KEY_COLUMNS[key]})
            elif not columns:
                arguments[keyword] = values
        return arguments


def _row(place, cells):
    keys = zip(("node", "product", "period"), place, strict=True)
    return {key: value for key, value in keys if value is not None} | cells
