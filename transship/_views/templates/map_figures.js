// The figures behind the map: the tables of map_data.py, added up for what the reader has picked.

const [HUB, SOURCE, SINK, STORE] = [0, 1, 2, 3];
const KIND_NAMES = ["hub", "source", "destination", "store with stock"];

// A tooltip's rows. One that is nothing in every plan is left out.
const PLACE_ROWS = [
  ["Supply", (sums) => sums.supply],
  ["Supply used", (sums) => sums.drawn],
  ["Received", (sums) => sums.received],
  ["Sent", (sums) => sums.sent],
  ["Received later, on average", (sums) => sums.received_in_recourse],
  ["Sent later, on average", (sums) => sums.sent_in_recourse],
  ["Expected demand", (sums) => sums.demand],
  ["Expected shortage", (sums) => sums.shortage],
  ["Demand served", (sums) => sums.demand && 100 * (1 - (sums.shortage ?? 0) / sums.demand), "%"],
  ["Stock at a period's end", (sums) => sums.stock],
];
const ROUTE_ROWS = {
  shipments: [["Units", (sums) => sums.quantity], ["Cost", (sums) => sums.cost]],
  recourse: [["Expected units", (sums) => sums.quantity], ["Expected cost", (sums) => sums.cost]],
  prohibited: [],
};

function formatted(value, unit = "") {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "" : "unlimited";
  if (unit === "%" && value > 99.9 && value < 100 - 1e-7) value = 99.9; // Nearly all is not all.
  const size = Math.abs(value);
  const digits = unit ? { minimumFractionDigits: 1, maximumFractionDigits: 1 }
    : size < 1 ? { maximumSignificantDigits: 2 }
    : { maximumFractionDigits: size < 100 ? 2 : size < 1000 ? 1 : 0 };
  return value.toLocaleString("en", digits).replace("-", "−") + unit;
}

function difference(before = 0, after = 0) {
  const isNoise = Math.abs(after - before) <= 1e-7 * Math.min(Math.abs(before), Math.abs(after));
  return before === after || isNoise ? 0 : after - before;
}

function signed(change, unit) {
  return (change > 0 ? "+" : "") + formatted(change, unit);
}

/** The sums of a table's picked rows, by group. A key of -1, in a row or picked, means all. */
function sumsBy(table, picked, groupOf) {
  const positions = ["place", "origin", "destination", "product", "period"];
  const figures = Object.keys(table).filter((name) => !positions.includes(name));
  const keys = Object.entries(picked).filter(([, at]) => at >= 0);
  const groups = new Map();
  for (let row = 0; row < (table.place ?? table.origin).length; row++) {
    if (keys.some(([key, at]) => table[key][row] >= 0 && table[key][row] !== at)) continue;
    const group = groupOf(row);
    if (!groups.has(group)) groups.set(group, {});
    const sums = groups.get(group);
    for (const name of figures) sums[name] = (sums[name] ?? 0) + (table[name][row] ?? Infinity);
  }
  return groups;
}

/** Every place and route, each with its `sums` in each of `plans`: undefined where it has none. */
function figuresOf(data, plans, picked) {
  const count = data.names.length;
  const activity = plans.map((plan) => {
    const groups = sumsBy(plan.activity, picked, (row) => plan.activity.place[row]);
    // Stock does not add up over time, so all periods together show its mean.
    if (!(picked.period >= 0)) for (const sums of groups.values()) sums.stock &&= sums.stock / plan.periods;
    return groups;
  });
  const places = data.names.map((name, at) => {
    const sums = activity.map((groups) => groups.get(at));
    const busy = Math.max(...sums.flatMap((own) => ["received", "sent", "received_in_recourse", "sent_in_recourse"].map((name) => own?.[name] ?? 0)));
    return { at, name, kind: data.kinds[at], sums, busy };
  });
  const routes = Object.keys(ROUTE_ROWS).flatMap((kind) => {
    const byPlan = plans.map(({ [kind]: table }) =>
      sumsBy(table, picked, (row) => table.origin[row] * count + table.destination[row]));
    return [...new Set(byPlan.flatMap((groups) => [...groups.keys()]))].map((pair) => ({
      kind,
      origin: places[Math.floor(pair / count)],
      destination: places[pair % count],
      sums: byPlan.map((groups) => groups.get(pair)),
    }));
  });
  return { places, routes };
}

/** What the tooltip says of a place or a route. */
function description(thing, plans) {
  const compared = plans.length > 1;
  const cell = (tag, text) => element(tag, { className: "n" }, text);
  const table = element("table");
  for (const [name, figure, unit] of thing.origin ? ROUTE_ROWS[thing.kind] : PLACE_ROWS) {
    const values = thing.sums.map((sums) => figure(sums ?? {}) || 0);
    if (!values.some(Boolean)) continue;
    const texts = values.map((value) => formatted(value, unit));
    if (compared) texts.push(signed(difference(...values), unit && " pts"));
    table.append(element("tr", {}, element("td", {}, name), ...texts.map((text) => cell("td", text))));
  }
  if (compared && table.rows.length) {
    const titles = ["", ...plans.map((plan) => plan.name), "Change"];
    table.prepend(element("tr", {}, ...titles.map((title) => cell("th", title))));
  }
  const where = compared ? ` in ${plans.filter((_, at) => thing.sums[at]).map((plan) => plan.name).join(" and ")}` : "";
  const remarks = { shipments: "", recourse: "once demand is seen", prohibited: `prohibited${where}` };
  const [title, remark] = thing.origin
    ? [`${thing.origin.name} → ${thing.destination.name}`, remarks[thing.kind]]
    : [thing.name, KIND_NAMES[thing.kind] + (thing.busy || thing.kind >= SINK ? "" : ", not used")];
  return element("div", {}, element("b", {}, title), element("small", {}, remark), table);
}
