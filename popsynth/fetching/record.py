"""fetched.json: where each file of a folder of downloads came from."""

import json
from pathlib import Path
from typing import Self

from pydantic import BaseModel, Field

from popsynth.errors import InputError, Place

FILE = "fetched.json"
FORMAT = 1


class Fetched(BaseModel):
    address: str
    """Without any key."""
    sha256: str
    size: int


class Record(BaseModel):
    """It holds no time, so equal downloads give equal bytes."""

    format: int = FORMAT
    files: dict[str, Fetched] = Field(default_factory=dict)

    @classmethod
    def read(cls, folder: Path) -> Self:
        path = folder / FILE
        if not path.exists():
            return cls()
        try:
            document = json.loads(path.read_bytes())
            if document["format"] > FORMAT:
                cause = f"A later popsynth wrote this file, in format {document['format']}."
                raise InputError(cause, Place(str(path)), "Upgrade popsynth to use it.")
            return cls.model_validate(document)
        except (ValueError, LookupError, TypeError, RecursionError):
            cause = "This file is damaged, or popsynth did not write it."
            raise InputError(cause, Place(str(path)), "Fetch into an empty folder.") from None

    def text(self) -> str:
        return json.dumps(self.model_dump(), indent=1, sort_keys=True) + "\n"
