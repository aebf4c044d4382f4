"""`output_synthetic_population` and `output_tables` -> the `export` step."""

from typing import Any

from popsynth_populationsim.export.options import SAMPLE_ID
from popsynth_populationsim.project.citing import Cited
from popsynth_populationsim.project.controls import SEED_TABLES, Target
from popsynth_populationsim.project.inputs import CROSSWALK, control_table
from popsynth_populationsim.project.models import Models
from popsynth_populationsim.project.settings import Setting
from popsynth_populationsim.project.synthesis import INTO, TOTAL, Synthesis


def population_files(settings: Setting, models: Models, has_persons: bool) -> dict[str, Any]:
    section = settings["output_synthetic_population"]
    if models.weights_only or not (section or models.include("write_synthetic_population")):
        return {}
    new_id = section["household_id"]
    files = {"household_id": new_id.cite(new_id.text("HH_ID"))}
    for name in SEED_TABLES if has_persons else SEED_TABLES[:1]:
        file, columns = section[name]["filename"], section[name]["columns"]
        default = f"{name}.csv" if section[name] else f"synthetic_{name}.csv"
        files[name] = section[name].cite(
            {
                "file": file.cite(file.text(default).replace("\\", "/")),
                "columns": columns.cited_items() if columns else None,
            }
        )
    return files


def chosen_tables(settings: Setting, models: Models) -> dict[str, Any] | None:
    """None where the project chooses no tables."""
    section = settings["output_tables"]
    if not section or not models.include("write_tables"):
        return None
    if section["h5_store"].flag():
        section["h5_store"].warn("popsynth writes no HDF5.", "The tables are written as CSV.")
    action = section.require("action").choice(["include", "skip"], "action")
    names = [
        (entry.require("tablename") if isinstance(entry.value, dict) else entry).cited()
        for entry in section["tables"].items()
        if entry
    ]
    prefix = section["prefix"]
    return {
        "prefix": None if prefix.value is None else prefix.cite(prefix.text()),
        "tables" if action == "include" else "skip": (
            section["tables"].cite(names) if section["tables"] else None
        ),
    }


def export_step(
    synthesis: Synthesis, files: dict[str, Any], tables: dict[str, Any] | None
) -> dict[str, Any]:
    settings, total = synthesis.settings, synthesis.total
    targets = [(total, Cited({"control": TOTAL}, total.place(total.name)))]
    for name, group in synthesis.controls.items():
        targets += [(target, _source(target, name, synthesis)) for target in group]
    targets.sort(key=lambda each: each[0].row.line or 0)
    inputs = {
        "crosswalk": CROSSWALK,
        "levels": settings["geographies"].cited_items(),
        "area": synthesis.area,
        "totals": control_table(total.level),
        "total": Cited(total.field, total.place("control_field")),
        "households": "households",
        "id": synthesis.household_id.cited(),
        "persons": "persons" if synthesis.has_persons else None,
        "household": settings["household_id_col"].cited(),
    }
    return {
        "format": "populationsim",
        "population": INTO,
        "weights_only": synthesis.weights_only or None,
        "inputs": inputs,
        **files,
        **({"tables": _usual_tables(synthesis)} if tables is None else tables),
        "targets": {target.name: source for target, source in targets},
    }


def seed_id_steps(synthesis: Synthesis, files: dict[str, Any]) -> list[dict[str, Cited]]:
    """Synthetic persons carry their seed household's id only if it is copied to another column."""
    link = synthesis.settings["household_id_col"]
    columns = files["persons"].value["columns"] if "persons" in files else None
    if all(column.value.casefold() != link.text().casefold() for column in columns or []):
        return []
    derive = {"table": "persons", "into": "persons", "columns": {SAMPLE_ID: link.cited()}}
    return [{"derive": link.cite(derive)}]


def _source(target: Target, control: str, synthesis: Synthesis) -> Cited:
    source = {"control": control, "column": target.field}
    if synthesis.levels.index(target.level) < synthesis.levels.index(synthesis.area):
        source[target.table] = target.expression.sql
    return Cited(source, target.place(target.name))


def _usual_tables(synthesis: Synthesis) -> list[str]:
    levels, area = synthesis.levels, synthesis.area
    controlled = {levels[-1], *(group[0].level for group in synthesis.controls.values())}
    below = levels[levels.index(area) + 1 :]
    names = [f"summary_{level}" for level in levels if level in controlled]
    names += [f"summary_{level}_{area}" for level in below[-1:]]
    return [
        *names,
        "summary_hh_weights",
        *["expanded_household_ids"] * (not synthesis.weights_only),
    ]
