"""MATSim's population.xml.gz and households.xml.gz."""

from dataclasses import dataclass, replace
from typing import Self

from pydantic import model_validator

from popsynth.api import Context, Table, quote
from popsynth_exports import acs_pums, buildings
from popsynth_exports.columns import AMOUNT, FLAG, TEXT, Column, Rule, one_of, whole
from popsynth_exports.exporter import Mapped, PopulationExporter
from popsynth_exports.homes import Homes, Sites, read_sites

_ID = Rule("any", "filled in")
_UNSITED = "building_x IS NULL OR building_y IS NULL"
_NOT_IN_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]"


def _attribute(name: str, rule: Rule, ready: tuple[str, ...] = ()) -> Column:
    return Column(name, rule, ready, optional=True, blanks=True)


_PLACE = (
    Column("household_id", _ID),
    Column("zone", TEXT),
    _attribute("building_id", _ID),
    *buildings.SITE,
)
_HOUSEHOLDS = (
    *_PLACE,
    _attribute("income", AMOUNT, acs_pums.INCOME),
    _attribute("cars", whole(0, 1000), acs_pums.VEHICLES),
)
_PERSONS = (
    Column("person_id", _ID),
    Column("household_id", _ID),
    _attribute("age", whole(0, 150), acs_pums.AGE),
    _attribute("sex", one_of("m", "f"), acs_pums.SEX_AS_LETTER),
    _attribute("employed", FLAG, acs_pums.EMPLOYED),
    _attribute("hasLicense", one_of("yes", "no")),
    _attribute("carAvail", one_of("always", "sometimes", "never")),
    _attribute("income", AMOUNT, acs_pums.PERSONAL_INCOME),
)


@dataclass(frozen=True)
class _Plan:
    mapped: Mapped
    sites: Sites | None
    """Where those without a building live."""
    crs: str | None


class Matsim(PopulationExporter):
    """Persons with typed attributes and a plan at home, and their households, as gzipped XML."""

    name = "matsim"
    consumer = "MATSim"
    zone_name = "zone"

    households: str | None = "households"
    """The table of households, or `null` for persons alone, who then have the `zone` column."""
    persons: str = "persons"
    """The table of persons."""
    homes: Homes | None = None
    """Where the zones are, for households that are not placed. With neither, there are no plans."""

    @model_validator(mode="after")
    def _has_households_to_map(self) -> Self:
        if self.household_columns and not self.households:
            raise ValueError("'household_columns' goes with 'households'.")
        return self

    def prepare(self, context: Context) -> _Plan:
        self.reserve(["population.xml.gz", *["households.xml.gz"] * bool(self.households)], context)
        buildings.warn_if_passed_over(self, context)
        sites = None
        with context.checking():
            sites = read_sites(self.homes, self.zone, context) if self.homes else None
        mapped = self.gather(_HOUSEHOLDS if self.households else _PLACE, _PERSONS, context)
        population = mapped.population
        for table in filter(None, (population.households, population.persons)):
            self._check_values(table, context)
        homes, crs = population.households, self.homes.crs if self.homes else None
        if buildings.is_sited(homes):
            crs = self._system_of_buildings(homes, context)
            homes = homes.select(where=_UNSITED)
            sites = sites if homes.count() else None
        if sites:
            sites = sites.spelt_as(homes)
            sites.check(homes, context)
        return _Plan(mapped, sites, crs)

    def run(self, plan: _Plan, context: Context) -> None:
        from popsynth_exports import matsim_xml

        population = plan.mapped.population
        population = replace(population, households=_at_home(population.households, plan, context))
        documents = {
            "population.xml.gz": matsim_xml.persons(population, plan.crs, bool(self.households))
        }
        if self.households:
            documents["households.xml.gz"] = matsim_xml.households(population)
        for name, document in documents.items():
            document.write(context.output_file(self.file(name)))
        self.record(plan.mapped, context)

    def _system_of_buildings(self, households: Table, context: Context) -> str | None:
        ours, theirs = buildings.system_of(households), self.homes.crs if self.homes else None
        if not self.homes:
            hint = "Give 'homes', and it lives elsewhere in its zone."
            cause = "A household has no building with coordinates"
            self.refuse(households, _UNSITED, cause, "household_id", context, hint)
        elif (
            ours and theirs and ours.casefold() != theirs.casefold() and households.count(_UNSITED)
        ):
            cause = f"The buildings are in {ours}, and 'homes' is in {theirs}."
            context.error(cause, theirs, f"Give the 'place' step 'crs: {theirs}'.")
        if not (
            ours or theirs or households.count("abs(building_x) > 180 OR abs(building_y) > 90")
        ):
            cause = "The buildings' coordinates look like degrees, and MATSim works in metres."
            context.warn(cause, self, "Give the buildings their 'crs', and MATSim converts them.")
        return ours or theirs

    def _check_values(self, table: Table, context: Context) -> None:
        for name, kind in table.columns.items():
            if kind == "VARCHAR":
                rows = f"regexp_matches({quote(name)}, '{_NOT_IN_XML}')"
                cause = f"'{name}' has a control character, which XML cannot hold"
                self.refuse(table, rows, cause, "household_id", context, "Those are households.")
            elif kind in ("DOUBLE", "FLOAT"):
                cause = f"MATSim needs '{name}' to be {AMOUNT.wanted}"
                self.refuse(table, f"NOT isfinite({quote(name)})", cause, name, context)


def _at_home(households: Table, plan: _Plan, context: Context) -> Table:
    """The households, with the hidden columns `__x` and `__y` if anything says where they live."""
    if not buildings.is_sited(households):
        return plan.sites.place(households, context) if plan.sites else households
    site = ", ".join(column.name for column in buildings.SITE if households.has(column.name))
    rows = f"SELECT * EXCLUDE ({site}), building_x AS __x, building_y AS __y FROM {households.sql}"
    if plan.sites:
        unsited = context.view(f"SELECT * EXCLUDE ({site}) FROM {households.sql} WHERE {_UNSITED}")
        others = plan.sites.place(unsited, context)
        rows += f" WHERE NOT ({_UNSITED}) UNION ALL BY NAME FROM {others.sql}"
    return context.store(f"{rows} ORDER BY __home")
