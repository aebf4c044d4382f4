"""A generated state, from downloads to written files: 2 million persons in PUMS of real width.

usage: acs_state.py [PUMAS]
The Knox downloads are repeated as 309 PUMAs, or as many as the argument says. The variables that
they lack are filled with random codes, in the widths of the Bureau's dictionary, and so are the
flags and replicate weights. The folder is checked, run, and recounted.
"""

import csv
import sys

import duckdb
import numpy as np
import pandas as pd
from measuring import measure, popsynth, shared, work_folder
from regions import empty_folder

PUMAS = int(sys.argv[1]) if sys.argv[1:] else 309
PERSON_COLUMNS, HOUSING_COLUMNS = 290, 240
_FILLERS = 500
RECOUNT = """
SELECT sum(made), count(*) FILTER (made <> wanted), (SELECT count(*) FROM read_csv($persons))
FROM (
    SELECT coalesce(made, 0) AS made, coalesce(B11001_001E, 0) AS wanted
    FROM (
        SELECT block_group, count(*) AS made FROM read_csv($households, all_varchar = true)
        WHERE group_quarters = '0' GROUP BY 1
    )
    FULL JOIN totals ON block_group = GEO_ID[10:]
)
"""


def generate(knox, dictionary, folder):
    rng = np.random.default_rng(0)
    homes = (knox / "psam_h47.csv").read_text().splitlines()[1:]
    numbers = {row[2:15]: number for number, row in enumerate(homes)}
    for name, width in (("psam_h47.csv", HOUSING_COLUMNS), ("psam_p47.csv", PERSON_COLUMNS)):
        header, *rows = (knox / name).read_text().splitlines()
        known = header.split(",")
        added = [(each, size) for each, size in dictionary[name[5]] if each not in known]
        added += [(f"EXTRA{n}", 1) for n in range(width)]
        added = added[: width - len(known)]
        fillers = [",".join(_code(*each, rng) for each in added) for _ in range(_FILLERS)]
        with (folder / name).open("w") as file:
            file.write(",".join([*known, *(each for each, _ in added)]) + "\n")
            for puma in range(PUMAS):
                for row, filler in zip(rows, rng.choice(fillers, len(rows)), strict=True):
                    row = row.replace(",01501,", f",{puma + 1:05},", 1)
                    serial = puma * len(homes) + numbers[row[2:15]]
                    file.write(f"{row[:8]}{serial:07}{row[15:]},{filler}\n")
    tracts = set()
    for path in knox.rglob("*-Data.csv"):
        header, labels, *rows = path.read_text(encoding="utf-8-sig").splitlines()
        tracts |= {row.split("US47093")[1][:6] for row in rows}
        copies = (row.replace("US47093", f"US47{n + 1:03}") for n in range(PUMAS) for row in rows)
        (folder / path.relative_to(knox)).parent.mkdir(parents=True, exist_ok=True)
        (folder / path.relative_to(knox)).write_text("\n".join([header, labels, *copies]) + "\n")
    rows = (f"47,{n + 1:03},{tract},{n + 1:05}\n" for n in range(PUMAS) for tract in sorted(tracts))
    relationship = "STATEFP,COUNTYFP,TRACTCE,PUMA5CE\n" + "".join(rows)
    (folder / "2020_Census_Tract_to_2020_PUMA.txt").write_text(relationship)


def _code(name, size, rng):
    if name.startswith(("WGTP", "PWGTP")):
        return str(rng.integers(100))
    if name.startswith("ADJ"):
        return "1000000"
    blank = not name.startswith("F") and rng.random() < 0.3
    return "" if blank else str(rng.integers(1, 10 ** min(size, 4))).zfill(size if size < 5 else 0)


def read_dictionary(path):
    """The names and widths of the housing file's variables, and of the person file's."""
    with path.open(encoding="latin-1") as file:
        names = [(row[1], int(row[3])) for row in csv.reader(file) if row[0] == "NAME"]
    persons = [name for name, _ in names].index("RT", 1)
    return {"h": names[:persons], "p": names[persons:]}


if __name__ == "__main__":
    data, folder = shared() / "data", work_folder(f"acs_state_{PUMAS}")
    if not (folder / "2020_Census_Tract_to_2020_PUMA.txt").exists():
        dictionary = read_dictionary(data / "acs-reference/pums_dictionary_2023.csv")
        generate(data / "knox-downloads", dictionary, folder)
    size = sum(path.stat().st_size for path in folder.rglob("*.csv"))
    print(
        f"check of {size / 1e9:.1f} GB:", measure(sys.executable, "-m", "popsynth", "check", folder)
    )
    out = empty_folder("ours")
    cost = popsynth("run", folder, "--out", out)
    files = {name: str(out / f"{name}.csv") for name in ("households", "persons")}
    published = next(folder.glob("block_group/*B11001-Data.csv"))
    totals = pd.read_csv(published, skiprows=[1], usecols=["GEO_ID", "B11001_001E"])
    found = duckdb.register("totals", totals).execute(RECOUNT, files)
    ((households, zones_off, persons),) = found.fetchall()
    print(f"run to {households:,} households and {persons:,} persons: {cost}")
    print(f"  {zones_off} block groups miss their total")
