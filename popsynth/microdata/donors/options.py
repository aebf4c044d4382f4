"""The keys that both imputation steps have."""

from typing import Annotated, Any, Self, TypeAlias

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from popsynth.contracts.donors import CellAggregator, CollapseRule
from popsynth.contracts.step import Step
from popsynth.errors import suggest
from popsynth.microdata.labels.categories import Categories
from popsynth.options import Options, one_or_more


def _from_either_hook(value: Any, info: ValidationInfo) -> Any:
    if info.context is None or isinstance(value, CellAggregator | CollapseRule):
        return value
    name = value.get("name") if isinstance(value, dict) else value
    offered = {kind: info.context.methods(kind.hook) for kind in (CellAggregator, CollapseRule)}
    kinds = [kind for kind, methods in offered.items() if isinstance(name, str) and name in methods]
    if len(kinds) > 1:
        raise ValueError(f"'{name}' is both a cell aggregator and a collapse rule. Rename one.")
    if not kinds:
        known = [each for methods in offered.values() for each in methods]
        if not isinstance(name, str):
            raise ValueError(f"The method has no name. {suggest('', known)}")
        raise ValueError(f"There is no method '{name}'. {suggest(name, known)}")
    return kinds[0].model_validate(value, context=info.context)


Rule: TypeAlias = Annotated[CellAggregator | CollapseRule, BeforeValidator(_from_either_hook)]


class Stratifier(Categories):
    """A column that cuts records into cells."""

    name: str | None = None
    """What ladders and outputs call it. By default, its column."""

    @model_validator(mode="after")
    def _has_a_name(self) -> Self:
        if not (self.name or self.column):
            raise ValueError("'conditions' takes a 'name' here.")
        return self


Axis: TypeAlias = Annotated[list[Stratifier], Field(min_length=1), one_or_more(Stratifier)]


class Evaluation(Options):
    """Which donors to withhold as if they were missing, and which rules to score on them."""

    returned: str | None = None
    """A column of dates or numbers. Each cell withholds its latest donors, one for each gap."""
    truth_deck: str | dict[str, str] | None = None
    """In place of `returned`: a flag, condition or chance of being withheld, or one by kind."""
    compare: list[Rule] = Field(default=["lowest_mse"], validate_default=True)
    """Methods to score beside the step's own. `lowest_mse` stands for all that it would try."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if bool(self.returned) == bool(self.truth_deck):
            raise ValueError("Give either 'returned' or 'truth_deck'.")
        return self


class Imputation(Step):
    """A step that completes a table from the donors in its cells."""

    table: str
    """The table to complete."""
    cells: list[Axis] = Field(min_length=1)
    """The stratifying columns. The first entry, which may be a list, is a two-way table's rows."""
    evaluate: Evaluation | None = None
    """Score the method, and others, on donors that are withheld as if they were missing."""
    into: str = "completed"
    """The name of the completed table."""

    def outputs(self) -> list[str]:
        scores = ["errors", "evaluation"] if self.evaluate else []
        return [self.into, *(f"{self.into}_{what}" for what in ("cells", "pools", *scores))]
