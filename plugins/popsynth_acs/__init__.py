"""A folder of American Community Survey downloads as a project."""

from popsynth.api import Fetcher, Loader, Step, hookimpl
from popsynth_acs.fetch import AcsFetcher
from popsynth_acs.loader import AcsLoader
from popsynth_acs.step import Acs


@hookimpl
def popsynth_fetchers() -> list[type[Fetcher]]:
    return [AcsFetcher]


@hookimpl
def popsynth_loaders() -> list[type[Loader]]:
    return [AcsLoader]


@hookimpl
def popsynth_steps() -> list[type[Step]]:
    return [Acs]
