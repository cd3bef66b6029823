"""Make the maps' outlines of countries, from Natural Earth as the npm package world-atlas has it.

    npm pack world-atlas@2.0.2
    python data/make_outlines.py world-atlas-2.0.2.tgz

The file has each landmass of each country as a ring of longitudes and latitudes, in hundredths of
a degree. ``steps`` leads from each point to the next, which compresses well, and ``lengths``
counts the points of each ring.
"""

import json
import sys
import tarfile
from pathlib import Path

import numpy as np

TARGET = Path(__file__).parent.parent / "transship" / "_views" / "third_party" / "outlines.npz"


def outer_rings(topology):
    """The rings of a TopoJSON file, in degrees. Holes are left out: other countries fill them."""
    scale, shift = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]
    for country in topology["objects"]["countries"]["geometries"]:
        polygons = country["arcs"] if country["type"] == "MultiPolygon" else [country["arcs"]]
        for rings in polygons:
            outer = max(rings, key=lambda ring: sum(len(arcs[max(at, ~at)]) for at in ring))
            yield np.vstack([arcs[at] if at >= 0 else arcs[~at][::-1] for at in outer])


def flattened(ring):
    """A ring on the globe as one in the plane, without a jump at the date line."""
    ring = np.column_stack([np.unwrap(ring[:, 0], period=360), ring[:, 1]])
    if abs(ring[0, 0] - ring[-1, 0]) > 180:  # Antarctica's coast goes round the pole.
        ring = np.vstack([ring, (ring[-1, 0], -90), (ring[0, 0], -90)])
    points = np.round(100 * ring).astype(np.int32)
    return points[np.r_[True, np.diff(points, axis=0).any(axis=1)]]


def main(package):
    with tarfile.open(package) as archive:
        topology = json.load(archive.extractfile("package/countries-50m.json"))
    # The largest come first, so that an enclave is drawn on top of the country around it.
    rings = sorted(map(flattened, outer_rings(topology)), key=lambda r: -np.ptp(r, axis=0).prod())
    rings = [ring for ring in rings if len(ring) > 3]
    steps = np.diff(np.vstack(rings), axis=0, prepend=np.int32(0))
    np.savez_compressed(TARGET, steps=steps, lengths=np.int32([len(ring) for ring in rings]))


if __name__ == "__main__":
    main(sys.argv[1])
