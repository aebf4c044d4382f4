"""The three-way paper's case study, on Rhode Island's tables with a generated outcome.

usage: python benchmarks/threeway_case_study.py [REPLICATES]

Each person is exposed to their zone's outcome. A saturated regression of exposure on race, Hispanic
origin and age is fitted to the true tables, to the most probable ones, and to each replicate. Zones
are bootstrapped for the standard errors, and the replicates are pooled by Rubin's rules.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import popsynth
from scipy import stats
from threeway import SCENARIO, split, truth

CASE = "rhode-island-tracts"
REFERENCE = ("white", "not_hispanic", "18_plus")
REPLICATES = 20
RESAMPLES = 1000
CONFIDENCE = 0.95
MEAN_OUTCOME = 42
"""About the violent crimes of the paper's mean tract."""


def generated_outcome(true: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    """Counts that rise with a zone's share of minorities, and vary widely around that."""
    majority = true[REFERENCE[0]][REFERENCE[1]].sum(axis=1) / true.sum(axis=1)
    rate = np.exp(2 * (1 - majority.to_numpy()) + rng.normal(0, 0.5, len(true)))
    return rng.poisson(MEAN_OUTCOME * rate / rate.mean())


def design(cells: pd.MultiIndex) -> pd.DataFrame:
    """Cells x terms. Each cell has a term, for the labels in which it leaves the reference."""
    traits = [[a for a, b in zip(cell, REFERENCE, strict=True) if a != b] for cell in cells]
    terms = {" x ".join(term) or "intercept": [{*term} <= {*t} for t in traits] for term in traits}
    return pd.DataFrame(terms, dtype=float)


def regression(
    tables: pd.DataFrame, outcome: np.ndarray, resamples: np.ndarray
) -> tuple[pd.Series, pd.Series]:
    """The coefficients and their variances. A saturated model meets each cell's mean exactly."""
    terms, people = design(tables.columns), tables.to_numpy(float)
    weights = np.vstack([np.ones(len(people)), resamples])
    with np.errstate(invalid="ignore"):
        means = weights @ (people * outcome[:, None]) / (weights @ people)
    means = np.vstack([means[:1], means[1:][np.isfinite(means[1:]).all(axis=1)]])
    fits = pd.DataFrame(np.linalg.solve(terms, means.T).T, columns=terms.columns)
    return fits.iloc[0], fits.iloc[1:].var()


def pooled(fits: list[tuple[pd.Series, pd.Series]]) -> tuple[pd.Series, pd.Series, pd.Series]:
    """Rubin's rules: the estimates, their variances, and the degrees of freedom."""
    estimates, variances = (pd.DataFrame(each) for each in zip(*fits, strict=True))
    within, between = variances.mean(), (1 + 1 / len(fits)) * estimates.var()
    return estimates.mean(), within + between, (len(fits) - 1) * (1 + within / between) ** 2


def described(estimate: pd.Series, variance: pd.Series, freedom: object = np.inf) -> pd.DataFrame:
    """With the additivity index: -1 if subadditive, 1 if superadditive, and 0 if 0 is credible."""
    reach = stats.t.ppf((1 + CONFIDENCE) / 2, freedom) * np.sqrt(variance)
    index = np.sign(estimate).astype(int) * (estimate.abs() > reach)
    return pd.DataFrame({"coefficient": estimate, "+-": reach, "additivity": index})


def imputed(folder: Path, like: pd.DataFrame) -> pd.DataFrame:
    rows = pd.read_csv(folder / "imputed.csv", dtype={"zone": str})
    return rows.pivot(index="zone", columns=[*"abc"], values="count").reindex_like(like).fillna(0)


def study(case: str, replicates: int) -> pd.DataFrame:
    true = pd.read_csv(truth(case), dtype={"area_id": str}, index_col="area_id").filter(like="__")
    true.columns = true.columns.str.split("__", expand=True)
    rng = np.random.default_rng(0)
    outcome = generated_outcome(true, rng)
    resamples = rng.multinomial(len(true), np.full(len(true), 1 / len(true)), RESAMPLES)
    data = split(case)
    out = data / "case-study"
    cost = popsynth("run", SCENARIO, "--data", data, "--out", out, "--replicates", replicates)
    print(f"{case}, {replicates} replicates: {cost}")
    folders = [out, *(out / "replicates" / str(n) for n in range(1, replicates + 1))]
    single, *draws = (regression(imputed(each, true), outcome, resamples) for each in folders)
    models = {"true": regression(true, outcome, resamples), "single": single}
    models["pooled"] = pooled(draws)
    return pd.concat({name: described(*fit) for name, fit in models.items()}, axis=1)


def main() -> None:
    terms = study(CASE, max(int(sys.argv[1]), 2) if sys.argv[1:] else REPLICATES)
    three_way = terms[terms.index.str.count(" x ") == 2]
    print(three_way.round(2).to_string())
    inside = {}
    for model in ("single", "pooled"):
        off = (terms[model, "coefficient"] - terms["true", "coefficient"]).abs()
        inside[model] = off <= terms[model, "+-"]
        same = three_way[model, "additivity"] == three_way["true", "additivity"]
        print(
            f"{model}: {inside[model].sum()} of {len(terms)} intervals hold the true tables' "
            f"coefficient; {same.sum()} of {len(same)} additivity indices are the same"
        )
    if inside["pooled"].mean() < 0.9:
        sys.exit("Missed: under 90% of the pooled intervals hold the true tables' coefficient.")


if __name__ == "__main__":
    main()
