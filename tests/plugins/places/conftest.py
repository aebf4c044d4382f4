import pandas as pd
import pytest

import popsynth


@pytest.fixture
def run(tmp_path):
    """Runs steps on tables given as dicts of columns, or as the names of files in `tmp_path`."""

    def run(*steps, out=None, seed=0, **tables):
        files = {name: each for name, each in tables.items() if isinstance(each, str)}
        frames = {name: pd.DataFrame(each) for name, each in tables.items() if name not in files}
        scenario = {"version": 1, "tables": files, "steps": list(steps)}
        return popsynth.run(
            scenario, out and tmp_path / out, data=tmp_path, tables=frames, seed=seed
        )

    return run
