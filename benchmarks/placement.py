"""Times `place` on generated households and buildings, and recounts what it wrote.

python benchmarks/placement.py [HOUSEHOLDS BUILDINGS]
"""

import json
import shutil
import sys
from pathlib import Path

import duckdb
import measuring
import numpy as np
import pandas as pd
import pyproj
import shapely

ZONES = 4688
CORNERS = (-123.0, 37.0), (-121.5, 38.5)


def generate(folder: Path, households: int, buildings: int) -> pd.DataFrame:
    """Writes the three inputs, and returns the buildings with their true zones."""
    from scipy.spatial import KDTree

    rng = np.random.default_rng(1)
    centres = rng.uniform(*CORNERS, (ZONES, 2))
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(centres), ordered=True))
    cells = shapely.segmentize(shapely.clip_by_rect(cells, *np.ravel(CORNERS)), 0.001)
    features = [
        {"type": "Feature", "properties": {"zone": zone}, "geometry": cell.__geo_interface__}
        for zone, cell in enumerate(cells)
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    (folder / "zones.geojson").write_text(text, encoding="utf-8")
    degrees = rng.uniform(*CORNERS, (buildings, 2))
    x, y = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform(*degrees.T)
    flats = rng.random(buildings) < 0.05
    extra = 1.08 * households / buildings - 1
    stock = pd.DataFrame(
        {
            "building_id": rng.permutation(buildings) + 1,
            "x": x,
            "y": y,
            "units": 1 + flats * rng.poisson(max(extra, 0) / 0.05, buildings),
            "kind": pd.Categorical.from_codes(flats.astype(int), ["house", "flat"]),
            "zone": KDTree(centres).query(degrees)[1],
        }
    )
    dwellings = rng.permutation(np.repeat(np.arange(buildings), stock["units"]))[:households]
    homes = stock.loc[dwellings, ["zone", "kind"]]
    homes.insert(0, "household_id", np.arange(1, len(homes) + 1))
    for name, table in (("households", homes), ("buildings", stock.drop(columns="zone"))):
        duckdb.from_df(table).write_csv(str(folder / f"{name}.csv"))
    return stock


def main(households: int = 2_760_000, buildings: int = 2_000_000) -> None:
    folder = measuring.work_folder("placement")
    shutil.rmtree(folder / "out", ignore_errors=True)
    stock = generate(folder, households, buildings).set_index("building_id")
    scenario = measuring.HERE / "placement.yaml"
    cost = measuring.popsynth("run", scenario, "--data", folder, "--out", folder / "out")
    print(f"{households:,} households into {buildings:,} buildings, from CSV to CSV: {cost}")
    homes = pd.read_csv(folder / "households.csv").merge(pd.read_csv(folder / "out/placed.csv"))
    given = stock.loc[homes["building_id"]].reset_index()
    beyond = (homes["building_id"].value_counts() - stock["units"]).clip(lower=0).sum()
    print(
        f"{len(homes):,} placed: {(given['zone'] != homes['zone']).sum()} in another zone, "
        f"{(given['kind'] != homes['kind']).sum()} in another kind, {beyond:.0f} beyond capacity"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
