"""How near a population comes to a known one in what no control names.

usage: truth.py
A figure is the percentage of persons who would have to change cell for a zone's table to be the
true one. It is the mean of three seeds. The second run gives the sample 60 more columns, of noise.
"""

import numpy as np
import pandas as pd
from measuring import popsynth, shared, tool, work_folder
from regions import empty_folder

SEEDS, NOISE_COLUMNS = (1, 2, 3), 60

if __name__ == "__main__":
    years = [shared() / "data" / "truth" / f"{year}.csv" for year in (2019, 2018)]
    project = work_folder("truth")
    tool("truth.py", "build", *years, project)
    sample = pd.read_csv(project / "data/households.csv")
    for columns in (0, NOISE_COLUMNS):
        noise = pd.DataFrame(np.random.default_rng(0).integers(4, size=(len(sample), columns)))
        sample.join(noise.add_prefix("noise")).to_csv(project / "data/households.csv", index=False)
        scores = []
        for seed in SEEDS:
            popsynth("run", project, "--out", empty_folder("ours"), "--seed", seed)
            scores.append(tool("truth.py", "score", *years, work_folder("ours")))
        print(f"{columns} columns of noise: {pd.DataFrame(scores).mean().round(3).to_dict()}")
