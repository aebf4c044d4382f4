"""One command on the Knox County downloads, scored by the independent `tools/acs.py`."""

import json
import shutil
import subprocess
import sys

from measuring import measure, shared, work_folder

if __name__ == "__main__":
    downloads, out = shared() / "data/knox-downloads", work_folder("acs_knox")
    shutil.rmtree(out)
    print("run:", measure(sys.executable, "-m", "popsynth", "run", downloads, "--out", out))
    scorer = [sys.executable, shared() / "tools/acs.py", downloads, out]
    scores = json.loads(subprocess.run(scorer, check=True, capture_output=True).stdout)
    for name in ("totals", "bias_pct"):
        print(f"{name}: {scores[name]}")
    for name in ("controlled", "held_out"):
        print(f"{name}: {scores[name]['all']}")
