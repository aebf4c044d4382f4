"""This checkout and another release in turns, on the same projects.

usage: against.py PYTHON [corvallis] [bay-area] [bay-area-spanned] [bay-area-x10] [--repeats N]
PYTHON is the interpreter of an environment that has the other release. In place of a region's
name, give the path of any project, such as those that the other benchmarks leave under work/.
"""

import argparse
import sys
from pathlib import Path

from measuring import measure
from regions import empty_folder, project

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python")
    parser.add_argument("regions", nargs="*", default=["corvallis", "bay-area"])
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    for region in arguments.regions:
        costs = {arguments.python: [], sys.executable: []}
        for _ in range(arguments.repeats):
            for python, own in costs.items():
                source = Path(region) if Path(region).exists() else project(region)
                run = "run", source, "--out", empty_folder("ours")
                own.append(measure(python, "-P", "-m", "popsynth", *run))
        theirs, ours = (
            sorted(own, key=lambda cost: cost.seconds)[len(own) // 2] for own in costs.values()
        )
        print(f"{region}: {theirs} -> {ours}: {theirs.seconds / ours.seconds:.2f} times as fast")
