"""The CPU time of each export of the Bay Area, with its checks, and a hash of each file.

usage: exports.py [marin]
It also runs under the interpreter of an earlier release. MATSim's homes are drawn in generated
polygons, one for each TAZ. A gzipped file's hash is that of its text.
"""

import gzip
import hashlib
import json
import resource
import sys
import time
from collections import Counter
from pathlib import Path

import measuring
import numpy as np
import pandas as pd
import regions

import popsynth
from popsynth_exports.activitysim import ActivitySim
from popsynth_exports.matsim import Matsim
from popsynth_exports.urbansim import UrbanSim

CORNERS = 100


def write_polygons(data: Path) -> None:
    turn = np.linspace(0, 2 * np.pi, CORNERS + 1)[:-1]
    ring = np.c_[np.cos(turn), np.sin(turn)] * (400 + 100 * np.sin(5 * turn))[:, None]
    features = []
    for at, zone in enumerate(pd.read_csv(data / "geo_cross_walk.csv")["TAZ"].unique()):
        outline = np.add(ring, (550_000 + at % 70 * 1000, 4_100_000 + at // 70 * 1000)).tolist()
        geometry = {"type": "Polygon", "coordinates": [[*outline, outline[0]]]}
        features.append({"type": "Feature", "properties": {"TAZ": int(zone)}, "geometry": geometry})
    text = json.dumps({"type": "FeatureCollection", "features": features})
    (data / "zones.geojson").write_text(text, encoding="utf-8")


def clock(exporter: type, method: str, spent: Counter) -> None:
    original = getattr(exporter, method)

    def timed(*arguments):
        started = time.process_time()
        try:
            return original(*arguments)
        finally:
            spent[exporter.name] += time.process_time() - started

    setattr(exporter, method, timed)


def main(region: str = "bay-area") -> None:
    data = regions.project("marin" if region == "marin" else "bay-area") / "data"
    write_polygons(data)
    spent, out = Counter(), regions.empty_folder("exported")
    for exporter in (ActivitySim, Matsim, UrbanSim):
        for method in ("prepare", "run"):
            clock(exporter, method, spent)
    popsynth.run(measuring.HERE / "exports.yaml", out, data=data, workers=1)
    for name, seconds in spent.items():
        files = sorted((out / name).iterdir())
        megabytes = sum(path.stat().st_size for path in files) / 1e6
        print(f"{name}: {seconds:.1f} s of CPU, {megabytes:.0f} MB")
        for path in files:
            with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
                print(f"  {hashlib.file_digest(file, 'sha256').hexdigest()[:16]} {path.name}")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:,.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
