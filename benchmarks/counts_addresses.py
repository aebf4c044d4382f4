"""Generates an address list, since none is public, and blanks some of it.

Tracts differ in vacancy and household size. So do runs of addresses within a tract, which is what
makes the neighbour's type informative. Addresses that did not mail back go missing most.
"""

import numpy as np
import pandas as pd

_RUN = 12


def generate(addresses: int, tract_size: int = 1500, seed: int = 0) -> pd.DataFrame:
    """The true list, in address order, with each address's own household type and return day."""
    rng = np.random.default_rng(seed)
    tracts = max(addresses // tract_size, 1)
    tract = np.sort(rng.choice(tracts, addresses, p=rng.dirichlet(np.full(tracts, 3))))
    run = np.arange(addresses) // _RUN

    def local(between_tracts: float, between_runs: float) -> np.ndarray:
        by_run = rng.normal(0, between_runs, run[-1] + 1)
        return rng.normal(0, between_tracts, tracts)[tract] + by_run[run]

    def chance(log_odds: np.ndarray) -> np.ndarray:
        return rng.logistic(size=addresses) < log_odds

    multi = local(1.0, 1.5) > 1.2
    mailed = chance(0.9 - 0.6 * multi + local(0.4, 0.3))
    deleted = ~mailed & chance(-2.3 + local(0.4, 0.8))
    vacant = ~mailed & ~deleted & chance(-1.2 + 0.3 * multi + local(0.6, 0.8))
    occupied = ~deleted & ~vacant
    size = occupied * (1 + rng.poisson(np.exp(0.5 - 0.5 * multi + local(0.2, 0.2))))
    family = rng.choice([2, 3, 5], addresses, p=[0.65, 0.25, 0.1])
    household = np.select([vacant, deleted, size == 1], [1, 7, 4], family)
    return pd.DataFrame(
        {
            "address": np.arange(1, addresses + 1),
            "tract": tract + 1,
            "structure": multi.astype(int),
            "enumeration": mailed.astype(int),
            "neighbor": np.roll(household, 1),
            "status": pd.Categorical.from_codes(
                vacant + 2 * occupied, ["delete", "vacant", "occupied", "housing_unit"]
            ),
            "size": pd.array(size, "Int64"),
            "household": household,
            "returned": (rng.gamma(3, 4, addresses) + 40 * ~mailed).astype(int),
        }
    )


def blank(truth: pd.DataFrame, rate: float, seed: int = 0) -> pd.DataFrame:
    """Take the status, the occupancy or the size from about `rate` of the addresses."""
    rng = np.random.default_rng([seed, 1])
    odds = np.where(truth["enumeration"] == 0, 5.0, 1.0)
    lost = rng.random(len(truth)) < rate * odds / odds.mean()
    kind = rng.integers(3, size=len(truth))
    status = lost & (kind == 0)
    occupancy = lost & (kind == 1) & (truth["status"] != "delete")
    unresolved = status | occupancy | (lost & (truth["status"] == "occupied"))
    return truth.assign(
        status=truth["status"].mask(status).mask(occupancy, "housing_unit"),
        **{
            name: truth[name].astype("Int64").mask(unresolved)
            for name in ("size", "household", "returned")
        },
    )
