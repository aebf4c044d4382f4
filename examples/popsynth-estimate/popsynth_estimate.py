"""An example plugin: small-area estimates of one sample column, as a verb."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pydantic import Field

from popsynth import api

Job = tuple[api.Fitting, api.FitProblem, api.Floats]


class Estimate(api.Step):
    """Estimate each zone's mean of a column, from the sample weighted to the zone's controls."""

    name = "estimate"

    geography: api.Geography
    """How zones nest."""
    sample: api.Sample
    """The microdata."""
    total: api.Total
    """The records of each finest zone."""
    controls: dict[str, api.Control] = Field(default_factory=dict)
    """The other figures to meet, by name."""
    column: str
    """A column of the sample's records, or an SQL expression. Blanks are left out."""
    fitter: api.Fitter = api.default_method("multilevel")
    """How weights are fitted."""

    def outputs(self) -> list[str]:
        return ["estimates", "estimates_summary"]

    def prepare(self, context: api.Context) -> tuple[api.Population, api.Floats]:
        zones = api.Zones.read(self.geography, context)
        population = api.Population.read(
            zones, self.sample, [self.total], self.controls, context, whole=False
        )
        records = population.sample.records
        values = records.read({"value": records.quantity(self.column)})["value"]
        return population, values.to_numpy(float, na_value=np.nan)

    def run(self, plan: tuple[api.Population, api.Floats], context: api.Context) -> None:
        population, values = plan
        zones = population.zones

        def job(area: api.Area, problem: api.FitProblem, rough: bool) -> Job:
            return api.Fitting(self.fitter), problem, values[area.records]

        results = dict(population.solve(estimate_area, job, context))
        means = np.full(zones.count(zones.finest), np.nan)
        for number, result in results.items():
            means[population.areas[number].zones] = result["mean"]
        context.add("estimates", pd.DataFrame({"zone": zones.keys[-1], "mean": means}))
        context.note(f"Estimated {self.column} in {api.counted(len(means), 'zone')}.")

        summary = api.Summary.of(population, results)
        context.add("estimates_summary", summary.table(context), spreadsheet=True)
        summary.note_fit(context)
        summary.warn_of_misses(context)


def estimate_area(job: Job, rng: np.random.Generator) -> api.Arrays:
    fitting, problem, values = job
    weights, known = fitting.weights(problem), ~np.isnan(values)
    table = weights.dense()[:, known]
    size = table.sum(axis=1)
    mean = table @ values[known] / np.where(size > 0, size, np.nan)
    return weights.tally(problem) | {"mean": mean}


@api.hookimpl
def popsynth_steps() -> list[type[api.Step]]:
    return [Estimate]
