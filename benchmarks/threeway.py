"""Three-way imputation on real tables: accuracy and whole-process time, against the targets.

usage: python benchmarks/threeway.py
"""

import sys
from pathlib import Path

import yaml
from measuring import HERE, Cost, popsynth, shared, tool, work_folder

SCENARIO = HERE / "threeway.yaml"
NATION = 73_057
MOST_ERROR = {"rhode-island-tracts": 0.555, "rhode-island-blocks": 0.31, "belgium": 1.9}
MOST_SECONDS = {"belgium": 30, "nation": 15}


def truth(case: str) -> Path:
    return shared() / "data" / "threeway" / f"{case}.csv"


def split(case: str, zones: int = 1) -> Path:
    folder = work_folder("threeway") / f"{case}-{zones}"
    tool("threeway.py", "split", truth(case), folder, "--zones", zones)
    return folder


def run(
    data: Path, tables: dict[str, str] | None = None, *, add_up: bool = False, **keys: object
) -> tuple[Cost, Path]:
    """Run the benchmark's scenario with further tables, and some of its step's keys changed."""
    scenario = yaml.safe_load(SCENARIO.read_text(encoding="utf-8"))
    scenario["tables"].update(tables or {})
    step = scenario["steps"][0]["impute_crosstab"]
    step["parent"]["add_up"] = add_up
    step.update(keys)
    changed, out = data / "scenario.yaml", data / "out"
    kept = {key: value for key, value in step.items() if value is not None}
    changed.write_text(yaml.safe_dump(scenario | {"steps": [{"impute_crosstab": kept}]}), "utf-8")
    return popsynth("run", changed, "--out", out), out


def score(case: str, out: Path) -> dict[str, float]:
    return tool("threeway.py", "score", truth(case), out / "imputed.csv")


def main() -> None:
    met = {}
    for case in (
        "rhode-island-tracts",
        "rhode-island-block-groups",
        "rhode-island-blocks",
        "belgium",
    ):
        data, scores, costs = split(case), {}, {}
        for add_up in (False, True):
            costs[add_up], out = run(data, add_up=add_up)
            scores[add_up] = score(case, out)
            print(f"{case}{', adding up' * add_up}: {scores[add_up]}; {costs[add_up]}", flush=True)
        met[f"{case}: margins"] = not any(each["margins off"] for each in scores.values())
        met[f"{case}: parents"] = not scores[True]["parents off"]
        if case in MOST_ERROR:
            met[f"{case}: error"] = scores[False]["error"] <= MOST_ERROR[case]
        if case in MOST_SECONDS:
            met[f"{case}: time"] = costs[False].seconds < MOST_SECONDS[case]
        if case == "rhode-island-tracts":
            met[f"{case}: adding up helps"] = scores[True]["error"] < scores[False]["error"]
    cost, _ = run(split("rhode-island-tracts", NATION))
    print(f"{NATION:,} zones or more: {cost}")
    met["nation: time"] = cost.seconds < MOST_SECONDS["nation"]
    if missed := [target for target, is_met in met.items() if not is_met]:
        sys.exit(f"Missed: {', '.join(missed)}")
    print("Every target is met.")


if __name__ == "__main__":
    main()
