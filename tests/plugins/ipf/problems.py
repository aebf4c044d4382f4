"""Small fitting problems, built from a known population."""

import numpy as np
from scipy.sparse import csr_array

from popsynth.api import FitProblem, Margin


def one_hot(codes, size):
    return csr_array(np.eye(size)[codes])


def from_truth(truth, weight, zones, incidences, **options):
    """Margins that `truth` (zones x records) meets. `incidences` are (level, matrix) pairs."""
    zones = np.array(zones)
    everyone = (len(zones) - 1, csr_array(np.ones((len(weight), 1))))
    margins = []
    for level, incidence in [everyone, *incidences]:
        target = np.eye(zones[level].max() + 1)[zones[level]].T @ truth @ incidence.toarray()
        margins.append(Margin(level, incidence, target, 1.0 if margins else np.inf))
    return FitProblem(np.asarray(weight, float), zones, tuple(margins), **options)


def households(seed, records=60, zones=6, size=40, **options):
    """Household margins in the finest zones and their pairs; person margins over the area."""
    rng = np.random.default_rng(seed)
    weight = rng.uniform(1, 4, records)
    tilt = weight * rng.uniform(0.3, 3, (zones, records))
    truth = np.array([rng.multinomial(size, row / row.sum()) for row in tilt])
    persons = rng.integers(0, 3, (records, 3))
    incidences = [
        (2, one_hot(rng.integers(0, 3, records), 3)),
        (1, one_hot(rng.integers(0, 2, records), 2)),
        (0, csr_array(persons.astype(float))),
    ]
    nesting = [np.zeros(zones, int), np.arange(zones) // 2, np.arange(zones)]
    return from_truth(truth, weight, nesting, incidences, **options)


def counts_of(agents, problem):
    copies = np.zeros((problem.zones.shape[1], len(problem.weight)))
    np.add.at(copies, (agents.zone, agents.record), 1)
    return copies


def gaps(table, problem):
    """Each margin's summed absolute error, recounted from a table of zones x records."""
    found = []
    for margin in problem.margins:
        sums = np.zeros(margin.target.shape)
        np.add.at(sums, problem.zones[margin.level], table @ margin.incidence.toarray())
        found.append(np.nansum(np.abs(sums - margin.target)))
    return np.array(found)
