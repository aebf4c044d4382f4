"""The real regions that the synthesis benchmarks run on, as PopulationSim projects."""

import shutil
from pathlib import Path

from measuring import shared, tool, work_folder

_LAYOUTS = {
    "marin": ["--county", "Marin"],
    "bay-area": [],
    "bay-area-spanned": ["--region-controls"],
    "bay-area-x10": ["--times", 10],
    "country": ["--times", 47],
}


def project(name: str) -> Path:
    if name not in _LAYOUTS:
        return shared() / "data" / name
    folder = work_folder(f"projects/{name}")
    if not (folder / "data/seed_persons.csv").exists():
        tool("bay_area.py", folder, *_LAYOUTS[name])
    return folder


def empty_folder(name: str) -> Path:
    """A run folder with nothing to resume from."""
    shutil.rmtree(work_folder(name))
    return work_folder(name)
