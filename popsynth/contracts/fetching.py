"""Fetchers: what to download from a publisher, to fill a folder that a loader takes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from pathlib import Path
from typing import ClassVar

from pydantic import Field

from popsynth.options import Method


class Downloader(ABC):
    """Fills a folder. It shows progress, resumes, retries, and records each file."""

    folder: Path

    @abstractmethod
    def get(
        self,
        address: str,
        name: str,
        *,
        flaw: Callable[[Path], str | None],
        key: tuple[str, str] | None = None,
        absent: Collection[int] = (),
    ) -> Path | None:
        """Save an address as the file `name`, such as a/b.zip, unless that has been done.

        `flaw` says what is wrong with a reply, such as "is not a zip archive", and it is then asked
        for again. If that cannot help, it raises an `InputError`. `key` is a query parameter and
        the environment variable with its value, which only the server sees. The statuses in
        `absent` mean that there is no such file, and give None. An empty reply counts as 204.
        """

    @abstractmethod
    def warn(self, cause: str, hint: str = "") -> None:
        """Say what was left out, and why."""


class Fetcher(Method):
    """Downloads a publisher's files. Its fields are the flags of `popsynth fetch NAME`."""

    hook: ClassVar[str] = "popsynth_fetchers"

    retries: int = Field(default=5, ge=0, le=100)
    """How often to try a file again while none of it arrives."""

    @abstractmethod
    def fetch(self, downloader: Downloader) -> None:
        """Ask the downloader for each file."""
