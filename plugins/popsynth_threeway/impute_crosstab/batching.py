"""Cuts the zones into tasks, in a way that depends on the data alone."""

from collections.abc import Iterator

import numpy as np

from popsynth.api import CrosstabProblem, Ints, Task
from popsynth_threeway.impute_crosstab.gathering import Plan
from popsynth_threeway.impute_crosstab.options import CrosstabOptions
from popsynth_threeway.impute_crosstab.solving import Job, Part

_CELLS_PER_TASK = 1 << 15
_DRAWS_PER_TABLE = 10
"""Roughly how many draws are as much work as finding the table."""


class Batches:
    """Zones that add up stay together. Others are one problem per task, whatever their parents."""

    def __init__(self, options: CrosstabOptions, plan: Plan) -> None:
        self._options, self._plan = options, plan
        self._in_conflict = np.zeros(len(plan.layout.zones), bool)
        self._in_conflict[list(plan.zone_conflicts)] = True
        skipped = self._in_conflict & (options.on_conflict == "skip")
        self._short_parents = set(plan.parents.parent[skipped]) if options.add_up else set()
        work = plan.layout.cells * (1 + options.draws // _DRAWS_PER_TABLE)
        self._groups = self._grouped(np.flatnonzero(~skipped), max(1, _CELLS_PER_TASK // work))
        self.zones = [np.concatenate(groups) for groups in self._groups]
        """The zones of each task, in the order of its results."""

    def tasks(self) -> Iterator[Task]:
        for groups in self._groups:
            job = Job(
                self._options.method, self._options.on_conflict, list(map(self._part, groups))
            )
            yield Task(self._plan.layout.zones.names[groups[0][0]], job)

    def _grouped(self, zones: Ints, size: int) -> list[list[Ints]]:
        if not self._options.add_up or not len(zones):
            return [[zones[start : start + size]] for start in range(0, len(zones), size)]
        parent = self._plan.parents.parent
        zones = zones[np.argsort(parent[zones], kind="stable")]
        starts = np.unique(parent[zones], return_index=True)[1]
        tasks: dict[int, list[Ints]] = {}
        for start, siblings in zip(starts, np.split(zones, starts[1:]), strict=True):
            tasks.setdefault(start // size, []).append(siblings)
        return list(tasks.values())

    def _part(self, zones: Ints) -> Part:
        plan, total, in_conflict = self._plan, None, self._in_conflict[zones]
        if self._options.add_up:
            parent = plan.parents.parent[zones[0]]
            differs = parent in plan.parent_conflicts or parent in self._short_parents
            if not (differs and self._options.on_conflict == "skip"):
                total = plan.parents.tables[parent].astype(np.int64)
                in_conflict = in_conflict | differs
        margins = [margin.counts[zones] for margin in plan.margins]
        blend = plan.parents.blend(zones)
        problem = CrosstabProblem(
            margins, blend, plan.allowed, total, self._options.draws, plan.spread
        )
        return Part(problem, in_conflict)
