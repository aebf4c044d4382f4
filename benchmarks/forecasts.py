"""Changes Corvallis' controls, and runs each change afresh and from the first run.

python benchmarks/forecasts.py [BASE]

BASE is a run folder of Corvallis to start from, in place of a new one.
"""

import shutil
import sys
from pathlib import Path

import pandas as pd
from measuring import popsynth, tool
from regions import empty_folder, project

FILES = ("taz", "tract", "region")


def five_more(tables: dict[str, pd.DataFrame]) -> None:
    tables["taz"].loc[1, ["HHBASE", "HHSIZE4", "HHAGE2", "HHINC3"]] += 5


def a_tenth_more(tables: dict[str, pd.DataFrame]) -> None:
    """Each figure is rounded on its own, so the controls no longer quite add up."""
    for table in tables.values():
        table.iloc[:, 1:] = (table.iloc[:, 1:] * 1.1).round().astype(int)


def households(folder: Path) -> set[tuple[object, ...]]:
    return set(
        pd.read_csv(folder / "synthetic_households.csv", dtype=str).fillna("").itertuples(False)
    )


def main() -> None:
    source = project("corvallis")
    base = Path(sys.argv[1]) if sys.argv[1:] else empty_folder("forecasts/base")
    if not sys.argv[1:]:
        popsynth("run", source, "--out", base)
    before = households(base)
    for change in (five_more, a_tenth_more):
        changed = empty_folder("forecasts/project")
        shutil.copytree(source, changed, copy_function=shutil.copyfile, dirs_exist_ok=True)
        tables = {name: pd.read_csv(changed / f"data/{name}.csv") for name in FILES}
        change(tables)
        for name, table in tables.items():
            table.to_csv(changed / f"data/{name}.csv", index=False)
        for options in ([], ["--from", base]):
            out = empty_folder("forecasts/out")
            cost = popsynth("run", changed, "--out", out, "--workers", 1, *options)
            kept = (
                f"kept {len(before & households(out)):,} of {len(before):,}"
                if options
                else "afresh"
            )
            print(change.__name__, kept, cost, tool("score.py", changed, out, "--json"), flush=True)


if __name__ == "__main__":
    main()
