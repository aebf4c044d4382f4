"""A generated country, 47 copies of the Bay Area, written as Parquet and then recounted.

usage: country.py [country | bay-area-x10 | bay-area]
"""

import sys

import duckdb
from measuring import HERE, popsynth
from regions import empty_folder, project

RECOUNT = """
SELECT sum(made), count(*) FILTER (made <> wanted), (SELECT count(*) FROM read_parquet($persons))
FROM (
    SELECT coalesce(made, 0) AS made, coalesce(households, 0) AS wanted
    FROM (SELECT MAZ::BIGINT AS MAZ, count(*) AS made FROM read_parquet($households) GROUP BY 1)
    FULL JOIN read_csv($totals) USING (MAZ)
)
"""

if __name__ == "__main__":
    data = project(sys.argv[1] if len(sys.argv) > 1 else "country") / "data"
    out = empty_folder("ours")
    cost = popsynth("run", HERE / "country.yaml", "--data", data, "--out", out)
    files = {name: str(out / f"{name}.parquet") for name in ("households", "persons")}
    found = duckdb.execute(RECOUNT, files | {"totals": str(data / "maz.csv")})
    ((households, zones_off, persons),) = found.fetchall()
    size = sum(file.stat().st_size for file in out.glob("*.parquet"))
    print(f"{households:,} households and {persons:,} persons, {size / 1e9:.1f} GB: {cost}")
    print(f"  {zones_off} zones miss their total")
