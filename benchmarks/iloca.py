"""Reruns the IlocA paper's experiments, times a 200 x 20 table, and scores a real survey.

    python benchmarks/iloca.py

Each figure is ours, then the paper's in brackets.
"""

import shutil
import time

import iloca_paper as paper
import iloca_simulation as simulation
import measuring
import numpy as np
import pandas as pd
import yaml

import popsynth
from popsynth_iloca.iloca import Iloca
from popsynth_iloca.impute_values.altham import altham_index, levelled

RUNS = 100
SURVEYS = {"uniform": simulation.uniform_survey, "regression": simulation.regression_survey}


def by_counts(counts: np.ndarray) -> np.ndarray:
    cell = np.repeat(np.arange(counts.size), counts.ravel())
    return Iloca(counts_only=True).aggregate(simulation.tally(cell, 0.0 * cell, counts.shape))


def clustering() -> None:
    print("Table 1: cells per merged group, in the order that the groups form")
    for (columns, *shape), reported in paper.CELLS_PER_GROUP.items():
        rng, sizes, indices = np.random.default_rng(1), [], []
        for _ in range(RUNS):
            cell = simulation.cells_of(columns, shape, rng.random(simulation.RECORDS), rng)
            counts = np.bincount(cell, minlength=np.prod(shape)).reshape(shape)
            groups = by_counts(counts)
            cells = np.bincount(groups[counts > 0])
            sizes.append(pd.Series(cells[cells > 1]))
            alone = counts.size + np.arange(counts.size).reshape(shape)
            first = np.where(groups < len(reported), groups, alone)
            tables = (counts, levelled(counts, groups), levelled(counts, first))
            indices.append(list(map(altham_index, tables)))
        pairs = zip(pd.DataFrame(sizes).mean(), reported, strict=False)
        print(f"  {columns} {shape}:", *(f"{ours:.1f} ({theirs})" for ours, theirs in pairs))
        print(f"    merged groups {np.mean(list(map(len, sizes))):.1f} ({len(reported)})")
        if shape == [8, 5]:
            (before, after, early), (was, kept) = np.mean(indices, axis=0), paper.ALTHAM[columns]
            print(
                f"    Altham index {before:.0f} ({was}) -> {after:.0f} ({kept}): "
                f"{after / before:.0%} ({kept / was:.0%}); {early / before:.0%} with only the "
                f"first {len(reported)} groups"
            )


def imputation() -> None:
    for (title, data, well_specified), reported in paper.ERRORS.items():
        shown = pd.DataFrame("", list(reported), paper.SETTINGS)
        for index, (setting, logit) in enumerate(zip(shown, paper.RESPONSE[data], strict=True)):
            rng, truths, estimates = np.random.default_rng(index), [], []
            for _ in range(RUNS):
                survey = SURVEYS[data](well_specified, rng)
                responded = simulation.respond(survey, logit, "not" not in setting, rng)
                truths.append([survey.y.mean()])
                estimates.append([simulation.imputed_mean(m, survey, responded) for m in reported])
            errors = 100 * (np.array(estimates) - truths) / np.mean(truths)
            shown[setting] = [
                "{:.2f}/{:.2f} ({:.2f}/{:.2f})".format(e.mean(), np.mean(e**2) ** 0.5, *row[index])
                for e, row in zip(errors.T, reported.values(), strict=True)
            ]
        print(f"\n{title}, {data} data: relative bias / relative RMSE, %\n{shown.to_string()}")


def wicklow() -> None:
    counts = paper.WICKLOW
    groups, large = by_counts(counts), counts >= Iloca().minimum
    alone = np.bincount(groups[counts > 0])[groups[large]] == 1
    print(
        f"\nWicklow: {groups.max() + 1} groups ({paper.WICKLOW_GROUPS}); {alone.sum()} of "
        f"{large.sum()} large cells left alone; the smallest group has "
        f"{np.bincount(groups.ravel(), counts.ravel()).min():.0f} donors\n{groups + 1}"
    )


def speed() -> None:
    rng, shape = np.random.default_rng(1), (200, 20)
    cell = np.repeat(np.arange(4000), 1 + rng.poisson(12, 4000))
    values = rng.normal(cell % 20 + cell / 1000)
    started = time.process_time()
    Iloca().aggregate(simulation.tally(cell, values, shape))
    print(f"\n200 x 20 table: aggregated in {time.process_time() - started:.1f} s of CPU")

    folder = measuring.work_folder("iloca")
    shutil.rmtree(folder / "out", ignore_errors=True)
    values[rng.random(len(cell)) < 0.05] = np.nan
    records = pd.DataFrame({"a": cell // 20, "b": cell % 20, "y": values.round(2)})
    records.to_csv(folder / "records.csv", index=False)
    step = {"impute_values": {"table": "records", "column": "y", "cells": ["a", "b"]}}
    scenario = {"version": 1, "tables": {"records": "records.csv"}, "steps": [step]}
    (folder / "scenario.yaml").write_text(yaml.safe_dump(scenario), encoding="utf-8")
    cost = measuring.popsynth("run", folder / "scenario.yaml", "--out", folder / "out")
    print(f"  the whole run on {len(records):,} records: {cost}")


def real_survey(folds: int = 10) -> None:
    """Each known weight is blanked once, and imputed from the other folds."""
    known = pd.read_csv(measuring.shared() / "data/survey/respondents.csv")
    known = known.dropna(subset="weight_kg").reset_index(drop=True)
    fold = np.random.default_rng(1).permutation(len(known)) % folds
    methods = {name: name for name in ("iloca", "ladder", "atomic", "null_cell")}
    methods["counts_only"] = {"name": "iloca", "counts_only": True}
    cells = [["metro", "sex"], ["age_group", "education"]]
    shared = {"table": "survey", "column": "weight_kg", "cells": cells}
    steps = [{"impute_values": shared | {"method": m, "into": n}} for n, m in methods.items()]
    errors = []
    for held in range(folds):
        survey = known.assign(weight_kg=known["weight_kg"].mask(fold == held))
        result = popsynth.run({"version": 1, "steps": steps}, tables={"survey": survey})
        filled = pd.DataFrame({name: result[name]["weight_kg"] for name in methods})
        errors.append(filled.sub(known["weight_kg"], axis=0)[fold == held])
    print(f"\nSurvey, {len(known):,} known weights in {folds} folds:")
    for name, error in pd.concat(errors).items():
        print(f"  {name}: RMSE {(error**2).mean() ** 0.5:.2f} kg, {error.isna().sum()} left blank")


if __name__ == "__main__":
    for experiment in (clustering, imputation, wicklow, speed, real_survey):
        experiment()
