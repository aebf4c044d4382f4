"""Read 30 columns of a generated file of 290 columns and 2 million rows, plain and zipped.

Like the ACS's person file it has text ids, zero-padded codes and 80 replicate weights, and some
columns are blank in its first rows.
"""

import json
import zipfile
from pathlib import Path

import numpy as np
from measuring import popsynth, work_folder

ROWS, COLUMNS, BLOCK = 2_000_000, 290, 10_000
KEPT = ["id", *(f"c{at}" for at in range(29))]


def write(path: Path) -> None:
    rng = np.random.default_rng(0)
    cells = np.empty((BLOCK, COLUMNS - 1), dtype=object)
    for at in range(COLUMNS - 1):
        top = 300 if at >= COLUMNS - 81 else (3, 3, 25, 9, 3, 3, 9, 3, 3, 100_000)[at % 10]
        cells[:, at] = [str(n).zfill(2 * (top == 25)) for n in rng.integers(0, top, BLOCK)]
        if at % 3 == 2 and at < COLUMNS - 81:
            cells[rng.random(BLOCK) < 0.4, at] = cells[:500, at] = ""
    lines = [",".join(row) for row in cells]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(["id", *(f"c{at}" for at in range(COLUMNS - 1))]) + "\n")
        for row in range(ROWS):
            file.write(f"2023HU{row * 2 // 5:07},{lines[row % BLOCK]}\n")


if __name__ == "__main__":
    folder = work_folder("wide_file")
    if not (folder / "wide.zip").exists():
        write(folder / "wide.csv")
        with zipfile.ZipFile(
            folder / "wide.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1
        ) as zipped:
            zipped.write(folder / "wide.csv", "wide.csv")
    for name in ("wide.csv", "wide.zip"):
        tables = {"persons": {"file": name, "keep": KEPT}}
        steps = [{"derive": {"table": "persons", "into": "result"}}]
        scenario = folder / "scenario.yaml"
        scenario.write_text(json.dumps({"version": 1, "tables": tables, "steps": steps}))
        print(
            f"{name}, {(folder / name).stat().st_size / 1e6:,.0f} MB:", popsynth("check", scenario)
        )
