// Names and amounts on the map, each where it hides no other. They are written anew at every zoom.

const SIDES = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [-1, -1], [1, 1], [-1, 1]];
const PIXELS_PER_NAME = 15000;
const ruler = document.createElement("canvas").getContext("2d");

const around = (point, x, y = x) => L.bounds(point.subtract([x, y]), point.add([x, y]));

/** The writing on one view. Each obstacle has a `harm`: how bad it is to cover it, 1 at worst. */
class Lettering {
  constructor(map, layer, places, routes) {
    Object.assign(this, { map, layer });
    this.frame = L.bounds([4, 4], map.getSize().subtract([4, 4]));
    this.room = Math.max((this.frame.getSize().x * this.frame.getSize().y) / PIXELS_PER_NAME, 12);
    this.seen = places.filter(({ point }) => this.frame.contains(point)).sort((a, b) => b.importance - a.importance);
    const dotHarm = Math.min(0.2, 40 / this.seen.length);
    this.obstacles = [
      { box: L.bounds([0, 0], [48, 110]), harm: 1 }, // The zoom buttons.
      ...this.seen.map(({ point, look }) => ({ box: around(point, look.radius - 1), harm: look.shape !== "dot" ? 1 : dotHarm })),
      ...routes.slice(-60).filter(({ look }) => look.weight > 2.5)
        .flatMap(({ points, look }) => points.map((point) => ({ box: around(point, look.weight / 2), harm: 0.12 }))),
    ];
  }

  get isFull() {
    return this.room <= 0;
  }

  /** The places whose names matter, and the others in their order. */
  namesToWrite(all, onlyChanges) {
    if (all) return [this.seen, []];
    const majors = this.seen.filter(({ kind }) => kind < SINK).slice(0, 200);
    const isUnderAnother = ({ kind, point }) => kind >= SINK && majors.some((major) => major.point.distanceTo(point) < 4);
    const named = this.seen.slice(0, 300).filter((place) => place.changes || !isUnderAnother(place));
    const matters = (place, rank) => rank < this.room / 2 && (place.kind < SINK || place.changes || rank < 3);
    const rest = named.filter((place, rank) => !matters(place, rank));
    const isSparse = onlyChanges && named.some((place) => place.changes) && named.length > 30;
    return [named.filter(matters), isSparse ? rest.filter((place) => place.changes || place.kind < SINK) : rest];
  }

  name({ name, kind, point, look }, { needed = false, leftFirst = false } = {}) {
    const text = [...name].length > 28 ? `${[...name].slice(0, 27).join("")}…` : name;
    const style = kind < SINK ? "major" : "";
    const half = this.halfSize(text, style);
    const spots = SIDES.map(([across, down]) => {
      const gap = (look.radius + 3) * (across && down ? 0.6 : 1);
      return point.add([(leftFirst ? -across : across) * (half.x + gap), down * (half.y + gap)]);
    });
    this.write(element("span", { className: style }, text), half, spots, needed ? 1 : 0.2);
  }

  amount({ along, look }, text) {
    const span = element("span", { className: "amount" }, text);
    span.style.borderColor = look.color;
    const spots = [0.4, 0.33, 0.47, 0.26, 0.75, 0.2, 0.82].map((share) => this.map.latLngToContainerPoint(along(share)));
    this.write(span, this.halfSize(text), spots, 1, 0.5);
  }

  halfSize(text, style) {
    ruler.font = `${style === "major" ? 600 : 400} 12px system-ui, sans-serif`;
    return L.point(ruler.measureText(text).width / 2, 7);
  }

  /** Write at the first spot that does the least harm, unless even that does `tooMuch`. */
  write(span, half, spots, tooMuch, harmless = 0) {
    let best = { harm: tooMuch };
    for (const spot of spots) {
      const box = around(spot, half.x, half.y);
      if (!this.frame.contains(box)) continue;
      const covered = this.obstacles.filter(({ box: other, harm }) => harm > harmless && other.overlaps(box));
      const harm = covered.some((other) => other.harm === 1) ? 1 : Math.min(covered.reduce((sum, other) => sum + other.harm, 0), 0.99);
      if (harm < best.harm) best = { harm, spot };
    }
    if (!best.spot) return;
    this.room--;
    this.obstacles.push({ box: around(best.spot, half.x + 7, half.y + 3), harm: 1 });
    Object.assign(span.style, { left: `${-half.x}px`, top: `${-half.y}px` });
    const icon = L.divIcon({ html: span, className: "name", iconSize: [0, 0] });
    const options = { icon, interactive: false, keyboard: false, zIndexOffset: 5000 };
    this.layer.addLayer(L.marker(this.map.containerPointToLatLng(best.spot), options));
  }
}
