"""Where a run's time goes, beside its floors: importing the libraries, and DuckDB writing the rows.

usage: phases.py [corvallis | marin | bay-area]
"""

import sys
import time
from collections import Counter
from itertools import pairwise
from pathlib import Path

from measuring import measure
from regions import empty_folder, project

LIBRARIES = "import duckdb, numba, numpy, pandas, pydantic, scipy.sparse, typer, yaml"


def time_phases(folder: Path, out: Path) -> Counter[str]:
    marks = [("starting", time.perf_counter())]
    import popsynth

    popsynth.run(folder, out, progress=lambda doing, *_: marks.append((doing, time.perf_counter())))
    marks.append(("done", time.perf_counter()))
    seconds: Counter[str] = Counter()
    for (doing, start), (_, end) in pairwise(marks):
        seconds[doing] += end - start
    return seconds


def writing_floor(file: Path) -> float:
    """How long DuckDB takes to write a file's rows from a table in memory."""
    import duckdb

    with duckdb.connect() as database:
        database.read_csv(str(file)).create("rows")
        start = time.perf_counter()
        database.table("rows").write_csv(str(empty_folder("floor") / file.name))
        return time.perf_counter() - start


if __name__ == "__main__":
    out = empty_folder("ours")
    phases = time_phases(project(sys.argv[1] if len(sys.argv) > 1 else "bay-area"), out)
    floors = {"starting": measure(sys.executable, "-c", LIBRARIES).seconds}
    floors |= {f"writing {file.name}": writing_floor(file) for file in out.glob("*.csv")}
    for phase, seconds in phases.items():
        floor = f"floor {floors[phase]:.2f} s" if phase in floors else ""
        print(f"{phase:50}{seconds:6.2f} s  {floor}")
    print(f"{'in all':50}{phases.total():6.2f} s")
