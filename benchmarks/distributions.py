"""The quick methods against held-out figures, and the Bayesian model's time and convergence.

python benchmarks/distributions.py [quick] [knox]
"""

import shutil
import sys

import pandas as pd
from measuring import HERE, popsynth, shared, tool, work_folder


def run(scenario, data, name):
    out = work_folder("distributions") / name
    shutil.rmtree(out, ignore_errors=True)  # or the last run's tasks would be reused
    return out, popsynth("run", scenario, "--data", data, "--out", out)


def quick():
    default = (HERE / "distributions.yaml").read_text(encoding="utf-8")
    for method in ("monotone", "pareto_linear"):
        scenario = work_folder("distributions") / f"{method}.yaml"
        scenario.write_text(f"{default}      method: {method}\n", encoding="utf-8")
        for case in ("santa-barbara", "us-counties"):
            data = shared() / "data/income" / case
            out, cost = run(scenario, data, f"{case}-{method}")
            errors = tool("features.py", data / "held_out.csv", out / "features.csv")
            print(f"{case}, {method}: {cost}\n  errors, %: {errors}")
            print(f"  margins over the published ones: {margin_ratios(data, out)}")


def margin_ratios(data, out):
    """The median ratio of our interval to the published one, for figures that have both."""
    published, made = (
        pd.read_csv(path, dtype={"zone": str}).replace({"statistic": {"median": "q50"}})
        for path in (data / "estimates.csv", out / "features.csv")
    )
    both = published.dropna(subset="moe").merge(made, on=["zone", "statistic"])
    return (
        ((both.high - both.low) / 2 / both.moe).groupby(both.statistic).median().round(2).to_dict()
    )


def knox():
    out, cost = run(HERE / "distributions_knox.yaml", shared() / "data", "knox")
    diagnostics = pd.read_csv(out / "features_diagnostics.csv", index_col="statistic")
    print(f"Knox, three components: {cost}\n  {diagnostics.value.round(3).to_dict()}")


if __name__ == "__main__":
    for case in (quick, knox):
        if case.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            case()
