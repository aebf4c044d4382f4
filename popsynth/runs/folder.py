"""The run folder. Outputs are staged inside it, and appear only when the run has finished."""

import shutil
from pathlib import Path

from popsynth.errors import InputError


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.scratch = path.resolve() / ".popsynth" / "scratch"
        self.staging = self.scratch / "staging"
        self.staging.mkdir(parents=True, exist_ok=True)
        self.staged: list[str] = []

    def stage(self, name: str) -> Path:
        path = (self.staging / name).resolve()
        if not path.is_relative_to(self.staging) or name in self.staged:
            raise InputError(f"The output '{name}' is outside the run folder, or made twice.", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        self.staged.append(name)
        return path

    def publish(self) -> None:
        for name in self.staged:
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            (self.staging / name).replace(self.path / name)

    def close(self) -> None:
        shutil.rmtree(self.scratch)
