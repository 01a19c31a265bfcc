"""The ledger: a hidden file that lists the checksums of what one command wrote in one folder."""

import hashlib
import json
from pathlib import Path

_HEADING = b"# What simstudy wrote here, so that it can tell its own files from yours.\n"
# Earlier versions count too: a write may be cut short, and version control may bring one back.
_VERSIONS_KEPT = 4


def sha256(content: bytes | str) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def file_sha256(path: Path) -> str:
    """Empty if this is not a file that can be read."""
    try:
        if path.is_file():
            with path.open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        pass
    return ""


class Ledger:
    """`files` gives for each name the digests of its contents, and the edition that each belonged to."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files: dict[str, dict[str, str]] = {}
        self.found = False
        try:
            content = path.read_bytes().replace(b"\r\n", b"\n") if path.is_file() else b""
            if content.startswith(_HEADING):
                listed = json.loads(content.removeprefix(_HEADING))
                self.files = {name: dict(listed[name]) for name in listed if Path(name).name == name}
                self.found = True
        except (OSError, ValueError, TypeError):
            pass

    def add(self, name: str, digest: str, edition: str) -> None:
        others = [pair for pair in self.files.get(name, {}).items() if pair[0] != digest]
        self.files[name] = dict([*others, (digest, edition)][-_VERSIONS_KEPT:])

    def content(self) -> bytes:
        return _HEADING + json.dumps(dict(sorted(self.files.items())), indent=1).encode() + b"\n"
