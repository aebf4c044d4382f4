"""A stand-in for the Census Bureau's API and file server, for Tennessee."""

import csv
import io
import json
import re
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import parse_qs, urlsplit

from tests.fetching.loopback import Reply, file

KEY = "0123456789abcdef0123456789abcdef01234567"
COUNTIES = {"093": "Knox County", "041": "DeKalb County", "800": "Dale city", "801": "Dale County"}
GEO = "/geo/docs/maps-data/data/"


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return buffer.getvalue()


class Bureau:
    """It starts with placeholders. `tables` has rows by table and level."""

    def __init__(self, year=2023):
        self.year, self.whole_states = year, True
        self.tables = {
            (table, level): [[f"{table}_001E", "county"], ["1", "093"]]
            for table in ("B01001", "B25003", "B19001")
            for level in ("tract", "block group")
        }
        self.pums = f"/programs-surveys/acs/data/pums/{year}/5-Year/csv_{{}}tn.zip".format
        self.boundaries = f"/geo/tiger/GENZ{year}/shp/cb_{year}_47_bg_500k.zip"
        self.files = {
            self.pums("h"): zipped({"psam_h47.csv": "SERIALNO"}),
            self.pums("p"): zipped({"psam_p47.csv": "SERIALNO"}),
            self.boundaries: zipped({"bg.shp": ""}),
            f"{GEO}rel/2010_Census_Tract_to_2010_PUMA.txt": b"PUMA5CE\n",
            f"{GEO}rel2020/2020_Census_Tract_to_2020_PUMA.txt": b"PUMA5CE\n",
            f"{GEO}rel2020/tract/tab20_tract20_tract10_st47.txt": b"GEOID_TRACT_10\n",
        }

    def stock(self, downloads):
        """Serve a folder of data.census.gov tables and PUMS files, with generated boundaries."""
        for path in downloads.rglob("ACSDT*.csv"):
            with path.open(encoding="utf-8-sig", newline="") as text:
                header, _, *rows = (row[:-1] for row in csv.reader(text))
            level = path.parent.name.replace("_", " ")
            parts = ["state", "county", "tract", "block group"][: 3 + (level != "tract")]
            self.tables[path.name[12:18], level] = [header + parts] + [
                [None if cell == "null" else cell for cell in row]
                + [row[0][9:11], row[0][11:14], row[0][14:20], row[0][20:]][: len(parts)]
                for row in rows
            ]
        for path in downloads.glob("psam_*.csv"):
            self.files[self.pums(path.name[5])] = zipped({path.name: path.read_bytes()})
        name = "2020_Census_Tract_to_2020_PUMA.txt"
        self.files[f"{GEO}rel2020/{name}"] = (downloads / name).read_bytes()
        zones = [row[0][9:] for row in self.tables["B25003", "block group"][1:]]
        self.files[self.boundaries] = squares([*zones, "470010201001"])

    def __call__(self, asked):
        address = urlsplit(asked.path)
        if address.path in self.files:
            return file(self.files[address.path], asked)
        if match := re.fullmatch(r"/data/(missing|invalid)_key.html", address.path):
            return Reply(f"<html><title>{match[1].title()} Key</title></html>".encode())
        if address.path != f"/data/{self.year}/acs/acs5":
            return Reply(b"<html>Not Found</html>", 404)
        query = parse_qs(address.query)
        if query.get("key") != [KEY]:
            page = "invalid" if "key" in query else "missing"
            return Reply(status=302, headers={"Location": f"/data/{page}_key.html"})
        level, within = (
            query["for"][0].removesuffix(":*"),
            dict(each.split(":") for each in query["in"]),
        )
        if level == "county":
            rows = [[f"{name}, Tennessee", "47", code] for code, name in COUNTIES.items()]
            return Reply(json.dumps([["NAME", "state", "county"], *rows]).encode())
        if within["county"] == "*" and not self.whole_states:
            return Reply(b"error: unknown/unsupported geography hierarchy", 400)
        (table,) = re.findall(r"group\((\w+)\)", query["get"][0])
        if (table, level) not in self.tables:
            return Reply(f"error: unknown variable '{table}'".encode(), 400)
        return Reply(json.dumps(self.tables[table, level]).encode())


def squares(zones):
    """A zipped Shapefile."""
    import numpy as np
    import shapely
    from pyogrio.raw import write

    north, east = np.divmod(np.arange(len(zones)), 10)
    x, y = -84 + east / 100, 35.9 + north / 100
    shapes = shapely.to_wkb(shapely.box(x, y, x + 0.01, y + 0.01))
    with TemporaryDirectory() as folder:
        path, ids = f"{folder}/cb_2023_47_bg_500k.shp", [np.array(zones, dtype=object)]
        write(path, shapes, ids, ["GEOID"], geometry_type="Polygon", crs="EPSG:4269")
        return zipped({each.name: each.read_bytes() for each in Path(folder).iterdir()})
