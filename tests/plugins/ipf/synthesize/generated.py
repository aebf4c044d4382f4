"""Small random scenarios for `synthesize`, with what each of their figures means in plain pandas.

Figures are counted from a hidden population of sample records, so most can be met. Some are then
spoiled, so that they cannot.
"""

from dataclasses import dataclass, field
from itertools import product
from random import Random

import numpy as np
import pandas as pd
import yaml

from tests.plugins.ipf.synthesize.meanings import (
    ALL,
    HOME_FILTERS,
    PERSON_FILTERS,
    Control,
    home_traits,
    person_traits,
)


@dataclass
class Scenario:
    rng: Random
    step: dict = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    controls: dict[str, Control] = field(default_factory=dict)
    totals: dict[str, Control] = field(default_factory=dict)

    def __post_init__(self):
        self._add_geography()
        self._add_sample()
        self._choose_methods()
        hidden = self.agents(self._hidden_copies())
        for universe, key in zip(self.universes, ("total", "group_quarters_total"), strict=False):
            self.totals[universe] = self._total(key, universe, hidden)
            self.step[key] = self.totals[universe].keys
        for index in range(self.rng.randint(1, 3)):
            self.controls[f"c{index}"] = self._control(f"c{index}", hidden)
        self.step["controls"] = {name: each.keys for name, each in self.controls.items()}

    def write(self, folder):
        for name, table in self.tables.items():
            shuffled = table.sample(frac=1, random_state=0)
            shuffled.to_csv(folder / f"{name}.csv", index=False, float_format="%.15g")
        tables = {name: f"{name}.csv" for name in self.tables}
        scenario = {"version": 1, "tables": tables, "steps": [{"synthesize": self.step}]}
        scenario["output"] = {"report": self._chance(0.1)}
        (folder / "scenario.yaml").write_text(yaml.safe_dump(scenario, sort_keys=False))
        return folder / "scenario.yaml"

    def agents(self, copies):
        """What each control can count, from rows of `id`, `times` and a zone's columns."""
        records = copies.merge(self.records, on="id", validate="m:1")
        agents = {name: records[records.universe == name] for name in self.universes}
        if self.members is not None:
            homes = records[[*copies, "universe"]]
            agents["persons"] = homes.merge(self.members, left_on="id", right_on="home")
        return agents

    def total_of(self, control):
        """The published total of each of a control's zones."""
        totals = self.totals[control.counts].figures.n
        return totals.groupby(self.zones[f"key_{control.level}"].to_numpy()).sum()

    def _chance(self, share):
        return self.rng.random() < share

    def _add_geography(self):
        rng = self.rng
        self.levels = ["region", "county", "tract", "block"][-rng.randint(1, 4) :]
        self.local = [level for level in self.levels[1:] if self._chance(0.2)]
        spelt = rng.choice([str, "{:03}".format, "z{}".format])
        rows = [{}]
        for depth, level in enumerate(self.levels):
            parents, rows = rows, []
            for parent in parents:
                for child in range(rng.randint(1, 3 if len(parents) < 3 else 2)):
                    own = spelt(8 + (child if level in self.local else len(rows)))
                    above = (
                        parent[f"key_{self.levels[depth - 1]}"] + "/" if level in self.local else ""
                    )
                    rows.append(parent | {level: own, f"key_{level}": above + own})
        self.zones = pd.DataFrame(rows)
        self.tables["zones"] = self.zones[self.levels]
        self.step["geography"] = {"table": "zones", "levels": self.levels, "local_ids": self.local}

    def _places(self, level):
        """A level's zones by key, with the columns that a table needs to name them."""
        zones = self.zones.drop_duplicates(f"key_{level}").set_index(f"key_{level}")
        first = last = self.levels.index(level)
        while self.levels[first] in self.local:
            first -= 1
        return zones[self.levels[first : last + 1]]

    def _add_sample(self):
        rng = self.rng
        self.area = rng.choice([None, *self.levels])
        shape = rng.choice(["homes", "alone", "linked", "linked", "quarters", "quarters"])
        self.universes = {"alone": ["persons"], "quarters": ["households", "group_quarters"]}.get(
            shape, ["households"]
        )
        blank = [np.nan] if self._chance(0.4) else []
        weights = rng.choice([[1], [3, 10, 25.5], [3, 10, 25.5], [0, 1e-6, 1, 30, 1e6]])
        spelt = rng.choice([str, "{:04}".format, "2019HU{}".format])

        richest = rng.choice([120_000, 120_000, 30_000_000])

        def person():
            return {
                "age": rng.choice([0, 8, 16, 17, 18, 24, 25, 34, 35, 64, 65, 90]),
                "sex": rng.choice([1, 2]),
                "wage": rng.choice([0, 0, 900, 1250.5, 4000, *blank]),
            }

        def home(universe):
            return {
                "size": rng.randint(1, 4) if universe == "households" else 1,
                "tenure": rng.choice([1, 1, 2, 2, *blank]),
                "building": rng.choice([1, 2, 11]),
                "cars": rng.choice([0, 1, 2, 3, *blank]),
                "income": rng.choice([-500, 0, 19999, 20000, 49999, 50000, richest, *blank]),
            }

        records, members = [], []
        areas = self._places(self.area) if self.area else pd.DataFrame(index=[""])
        for key, universe in product(areas.index, self.universes):
            for index in range(rng.choice([2, 8, 20])):
                record = {"id": spelt(len(records) + 1), "universe": universe, "area": key}
                record |= {"weight": rng.choice(weights) if index else 1}
                record |= {"wave": rng.choice([1, 1, 1, 2]) if index else 1}
                records.append(record | (person() if shape == "alone" else home(universe)))
                for line in range(records[-1].get("size", 0)):
                    members.append({"home": record["id"], "line": line + 1} | person())
        records = pd.DataFrame(records)
        written = records.join(areas, on="area").drop(columns="area")
        if "building" in written and self._chance(0.3):
            written["building"] = written.building.map("{:02}".format)
        self.tables["records"] = written
        one_wave = self._chance(0.3)
        self.records = records[(records.weight > 0) & ((records.wave == 1) | (not one_wave))]
        sample = {"area": self.area} if self.area else {}
        for universe in self.universes:
            sample[universe] = {"table": "records", "id": "id", "weight": "weight"}
            wanted = [f"universe = '{universe}'"] * (shape == "quarters") + ["wave = 1"] * one_wave
            sample[universe] |= {"where": " AND ".join(wanted)} if wanted else {}
        self.members = pd.DataFrame(members) if shape in ("linked", "quarters") else None
        if self.members is not None:
            self.tables["members"] = self.members
            sample["persons"] = {"table": "members", "household": "home", "order": "line"}
        self.step["sample"] = sample

    def _hidden_copies(self):
        copies = []
        for zone, universe in product(self.zones.to_dict("records"), self.universes):
            area = zone[f"key_{self.area}"] if self.area else ""
            mine = self.records[(self.records.area == area) & (self.records.universe == universe)]
            count = self.rng.choice(
                [0, 0, 3, 8] if universe == "group_quarters" else [0, 1, 9, 30, 60, 200]
            )
            copies += [zone | {"id": each} for each in self.rng.choices(list(mine.id), k=count)]
        as_shares = "weights_only" in self.step and self._chance(0.3)
        return pd.DataFrame(copies, columns=[*self.zones, "id"]).assign(
            times=1 / 256 if as_shares else 1.0
        )

    def _total(self, name, universe, hidden):
        keys = {"table": name, "column": "n"}
        total = Control(keys, self.levels[-1], universe, {"n": (ALL,)}, ALL)
        figures, moes = self._publish(total, total.count(hidden, self.zones), uncertain=0.12)
        self._write_wide(total, figures, moes)
        return total

    def _control(self, name, hidden):
        rng = self.rng
        level, counts = rng.choice(self.levels), rng.choice(list(hidden))
        keys = {"table": name, "level": level, "count": counts}
        of_persons, of_members = counts == "persons", counts not in self.universes
        wide = self._chance(0.5)
        traits = (person_traits if of_persons else home_traits)(rng)
        traits = rng.sample(traits, 2 if self._chance(0.3) else 1)
        axes, where = [each.categories for each in traits], ALL
        if of_members and self._chance(0.3):
            keys["living_in"] = rng.choice(self.universes)
        if self._chance(0.3):
            keys["priority"] = rng.choice([1e-3, 5, 1000, 1e9])
        if not of_members and self._chance(0.2):
            keys["rescale"] = True
        else:
            if self._chance(0.25):
                where = rng.choice(PERSON_FILTERS if of_persons else HOME_FILTERS)
                keys["where"] = where.sql
            if self._chance(0.25):
                keys["sum"] = "wage" if of_persons else rng.choice(["income", "cars", "size"])
            if not wide and self._chance(0.3):
                keys["subtotal"] = ALL.label
                axes = [[*axis, ALL] for axis in axes]
        cells = list(product(*axes))
        if wide:
            cells = {f"x{index}": cell for index, cell in enumerate(cells)}
            cells |= {"everyone": (ALL,)} if self._chance(0.2) else {}
            keys["columns"] = {
                title: " AND ".join(each.sql for each in cell) for title, cell in cells.items()
            }
        else:
            cells = {", ".join(each.label for each in cell): cell for cell in cells}
            keys["by"] = {f"label{index}": each.by for index, each in enumerate(traits)}
        control = Control(keys, level, counts, cells, where)
        figures = control.count(hidden, self.zones)
        if "rescale" in keys:
            parts = figures.drop(columns="everyone", errors="ignore").sum(axis=1)
            figures = figures.assign(everyone=parts) if "everyone" in figures else figures
            figures *= rng.choice([0.5, 3])
        elif self._chance(0.2):
            figures.iloc[rng.randrange(len(figures)), 0] += rng.choice([0.005, 2, 2.5, 40, 1e6])
        figures, moes = self._publish(control, figures, uncertain=0.3)
        (self._write_wide if wide else self._write_long)(control, figures, moes)
        if "rescale" in keys:
            self._rescale(control)
        return control

    def _publish(self, control, figures, uncertain):
        """Blur and blank the figures as an agency would, and note what they then promise."""
        rng, keys, moes = self.rng, control.keys, None
        slack = error = figures * 0
        if self._chance(uncertain):
            keys["treatment"] = rng.choice(["variance", "variance", "range", "published"])
            if self._chance(0.5):
                keys["rounded_to"] = base = rng.choice([3, 5])
                if "rescale" not in keys:
                    figures = figures.map(lambda n: (n / base + rng.random()) // 1 * base)
                slack, error = slack + base - 1, error + ((base**2 - 1) / 6) ** 0.5
            else:
                keys["moe"] = "{}_moe"
                moes = figures.map(lambda n: rng.choice([0, 1, 1, 2]) * round(1 + abs(n) ** 0.5))
                slack, error = moes, moes / 1.645
        leeways = {"range": slack, "variance": 3 * error}
        if moes is not None and "column" not in keys:
            leeways["published"] = moes  # a control's miss inside its margin gets no warning
        control.leeway = leeways.get(keys.get("treatment"), figures * 0).copy()
        control.figures, figures = figures.copy(), figures.copy()
        if self._chance(0.25):
            keys["blank"] = "zero" if "column" in keys else rng.choice(["zero", "free"])
            meant = 0 if keys["blank"] == "zero" else np.nan
            row = rng.randrange(len(figures))
            if row and self._chance(0.5):
                control.figures.iloc[row] = meant
                control.leeway.iloc[row] *= moes is None
                figures = figures.drop(figures.index[row])
            elif "rescale" not in keys:
                control.figures.iloc[row, 0], figures.iloc[row, 0] = meant, np.nan
        return figures, moes

    def _rescale(self, control):
        parts = control.figures.drop(columns="everyone", errors="ignore").sum(axis=1)
        factor = (self.total_of(control) / parts.where(parts > 0)).reindex(parts.index)
        control.figures = control.figures.mul(factor, axis=0)
        control.leeway = control.leeway.mul(factor, axis=0)

    def _write_wide(self, control, figures, moes):
        self._write(control, figures if moes is None else figures.join(moes.add_suffix("_moe")))

    def _write_long(self, control, figures, moes):
        rows, omit_zeros = [], moes is None and self._chance(0.4)
        omit_subtotals = self._chance(0.3)
        for zone, (title, cell) in product(figures.index, control.cells.items()):
            figure = figures.loc[zone, title]
            # The first zone names every label, and the first cell names every zone.
            needed = zone == figures.index[0] or title == figures.columns[0]
            if ALL in cell and zone != figures.index[0] and omit_subtotals:
                control.figures.loc[zone, title] = np.nan
            elif figure != 0 or needed or ALL in cell or not omit_zeros:
                labels = dict(zip(control.keys["by"], (each.label for each in cell), strict=True))
                moe = {} if moes is None else {"count_moe": moes.loc[zone, title]}
                rows.append({"key": zone, "count": figure} | labels | moe)
        self._write(control, pd.DataFrame(rows).set_index("key"))

    def _write(self, control, table):
        table = table.join(self._places(control.level)).reset_index(drop=True)
        if self._chance(0.1):
            control.keys["skip_other_zones"] = True
            table = pd.concat([table, table.head(1).assign(**{control.level: "777"})])
        if self._chance(0.2):
            control.keys["zone"] = "geoid"
            table = table.rename(columns={control.level: "geoid"})
        self.tables[control.keys["table"]] = table

    def _choose_methods(self):
        bounds = [
            {"max_factor": 1},
            {"min_factor": 0.5, "max_factor": 3},
            {"max_factor": 5, "unscaled": True},
            {"min_weight": 1},
            {"max_weight": 7.5},
        ]
        for key, share, choices in [
            (
                "fitter",
                0.25,
                [{"name": name, "max_sweeps": 100} for name in ("zone_by_zone", "multizone")],
            ),
            ("integerizer", 0.2, ["monte_carlo", "truncate_replicate_sample"]),
            ("weights_only", 0.25, [True]),
            ("bounds", 0.25, bounds),
            ("into", 0.2, ["base"]),
        ]:
            if self._chance(share):
                self.step[key] = self.rng.choice(choices)
