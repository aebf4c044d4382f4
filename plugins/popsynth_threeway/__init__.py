"""Three-way tables from their margins and their parent's table.

Among the tables with a zone's margins, one has probability proportional to the product over cells
of `target ** n / n!`, where the target is the parent's count.
"""

from popsynth.api import CrosstabImputer, Reporter, Step, hookimpl
from popsynth_threeway.impute_crosstab import ImputeCrosstab
from popsynth_threeway.impute_crosstab.report import CrosstabReporter
from popsynth_threeway.methods import Expectation, Mode
from popsynth_threeway.paper import Anneal, Draw, ValidTable


@hookimpl
def popsynth_steps() -> list[type[Step]]:
    return [ImputeCrosstab]


@hookimpl
def popsynth_reporters() -> list[type[Reporter]]:
    return [CrosstabReporter]


@hookimpl
def popsynth_crosstab_imputers() -> list[type[CrosstabImputer]]:
    return [Mode, Expectation, Anneal, Draw, ValidTable]
