"""Names of outputs: each stays in the run folder, and means one file on every system."""

import re
import unicodedata
from collections.abc import Collection
from functools import cache

PRIVATE = ".popsynth"

_FORBIDDEN = re.compile(r'[<>:"|?*\\\x00-\x1f\ud800-\udfff]')
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\..*)?", re.IGNORECASE)
_MOST_BYTES = 200


def flaw(name: str, others: Collection[str] = ()) -> str | None:
    """Why `name` cannot be an output beside `others`, if it cannot."""
    parts = name.split("/")
    if name.startswith("/") or ".." in re.split(r"[/\\]", name):
        return "leads outside the run folder"
    if found := _FORBIDDEN.search(name):
        return f"holds {found[0]!r}, which Windows refuses in a file name"
    if len(name.encode()) > _MOST_BYTES:
        return f"is longer than {_MOST_BYTES} bytes"
    if any(not part or part[-1] in ". " for part in parts):
        return "has a part that is empty or ends in a dot or a space"
    if any(_DEVICE.fullmatch(part) for part in parts):
        return "names a device on Windows"
    if parts[0].casefold() == PRIVATE:
        return "is inside popsynth's own folder"
    return _collision(name, others)


def _collision(name: str, others: Collection[str]) -> str | None:
    if name in others:
        return "is made twice"
    mine = _folded(name)
    for other in others:
        theirs = _folded(other)
        if mine == theirs:
            return f"and '{other}' would be one file on Windows and macOS"
        if mine.startswith(theirs) or theirs.startswith(mine):
            return f"and '{other}' need one name for a file and for a folder"
    return None


@cache
def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold() + "/"
