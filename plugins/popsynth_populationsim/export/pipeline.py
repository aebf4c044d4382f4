"""The folder pipeline/: what a run leaves for the next, as PopulationSim does in pipeline.h5."""

from collections.abc import Iterator

from popsynth.api import Context, Table, quote
from popsynth_populationsim.export.options import SAMPLE_ID, SEED_ID, ExportOptions
from popsynth_populationsim.preparation.options import whole

FOLDER = "pipeline"
POPULATION, SUMMARY, PERSON_IDS = "population", "summary", "person_ids"


def seed_tables(options: ExportOptions) -> dict[str, str]:
    """The scenario's name for each table that PopulationSim knows by a fixed one."""
    inputs = options.inputs
    names = {"households": inputs.households, "persons": inputs.persons}
    return {"geo_cross_walk": inputs.crosswalk} | {key: name for key, name in names.items() if name}


def files(options: ExportOptions) -> list[str]:
    """None for weights, which no run can start from."""
    names = [] if options.weights_only else [*seed_tables(options), POPULATION, SUMMARY]
    return [f"{FOLDER}/{name}.parquet" for name in names]


def keep(options: ExportOptions, context: Context) -> None:
    for file, table in zip(files(options), _tables(options, context), strict=False):
        context.write(file, table)
    if options.inputs.persons and context.has(options.result("last_ids")):
        ids = {column: column for column in ("person_id", "household_id")}
        people = context.table(options.result("persons")).select(ids)
        context.write(f"{FOLDER}/{PERSON_IDS}.parquet", people)


def _tables(options: ExportOptions, context: Context) -> Iterator[Table]:
    """In the order of their ids, so that the order of the input rows leaves no trace."""
    inputs = options.inputs
    keys = {"households": inputs.id, "persons": inputs.household}
    for kind, name in seed_tables(options).items():
        table = context.table(whole(name) if context.has(whole(name)) else name)
        shown = ", ".join(quote(column) for column in table.columns if column != SEED_ID)
        order = shown
        if kind in keys:
            order = f"{table.id_order(keys[kind])}, {'__row' if kind == 'persons' else shown}"
        rows = f"SELECT *, row_number() OVER () AS __row FROM {table.in_order}"
        yield context.view(f"SELECT {shown} FROM ({rows}) ORDER BY {order}")
    columns = ["household_id", *inputs.levels, SAMPLE_ID]
    yield context.table(options.result("households")).select(
        {each: quote(each) for each in columns}
    )
    yield context.table(options.result("summary"))
