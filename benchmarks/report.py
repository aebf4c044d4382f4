"""The size and CPU time of a report with maps. The polygons are generated; one control is held out.

usage: report.py [marin | bay-area]
"""

import sys
import time
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
import yaml
from measuring import work_folder
from pyogrio.raw import write
from regions import project

import popsynth

Box = tuple[float, float, float, float]


def halved(box: Box, count: int) -> Iterator[Box]:
    """So many boxes, of which those that follow each other lie together."""
    if count == 1:
        yield box
        return
    left, bottom, right, top = box
    share = count // 2 / count
    x, y = left + share * (right - left), bottom + share * (top - bottom)
    wide = right - left > top - bottom
    yield from halved((left, bottom, x, top) if wide else (left, bottom, right, y), count // 2)
    yield from halved(
        (x, bottom, right, top) if wide else (left, y, right, top), count - count // 2
    )


def write_polygons(zones: pd.DataFrame, file: Path) -> None:
    """Bent boxes of about 20 corners each, crowded in some places as a city's are."""
    zones = zones.sort_values(["PUMA", "TAZ", "MAZ"])
    boxes = shapely.box(*np.array(list(halved((0, 0, 1, 1), len(zones)))).T)
    boxes = shapely.segmentize(boxes, 0.25 / len(zones) ** 0.5)
    bent = shapely.transform(
        boxes, lambda at: at + 0.08 * np.sin(9 * at) + 0.03 * np.sin(7 * at[:, ::-1]) + [-123, 37]
    )
    keys = {"geometry_type": "Polygon", "crs": "EPSG:4326"}
    write(file, shapely.to_wkb(bent), [zones["MAZ"].to_numpy()], ["MAZ"], **keys)


def scenario_with_maps(folder: Path, work: Path) -> dict[str, object]:
    scenario = yaml.safe_load(popsynth.convert(folder, work / "scenario.yaml").read_bytes())
    step = next(each["synthesize"] for each in scenario["steps"] if "synthesize" in each)
    write_polygons(pd.read_csv(folder / "data/geo_cross_walk.csv"), work / "zones.gpkg")
    step["geography"]["shapes"] = str(work / "zones.gpkg")
    step["controls"]["HUPAC"]["held_out"] = True
    return scenario | {"steps": [{"synthesize": step}], "output": {"tables": ["synthetic_summary"]}}


if __name__ == "__main__":
    name = sys.argv[1] if len(sys.argv) > 1 else "bay-area"
    work = work_folder(f"report/{name}")
    (work / "scenario.yaml").unlink(missing_ok=True)
    marks: list[tuple[str, float]] = []
    result = popsynth.run(
        scenario_with_maps(project(name), work),
        work / "out",
        data=work,
        progress=lambda doing, *_: marks.append((doing, time.process_time())),
    )
    seconds: Counter[str] = Counter()
    for (doing, start), (_, end) in pairwise(marks):
        seconds[doing] += end - start
    assert result.report
    print(*result.notes, sep="\n")
    print(f"{result.report}: {result.report.stat().st_size / 1e6:.2f} MB")
    print(f"{seconds['report']:.2f} s of CPU")
