"""Writing files so that they are never half there."""

import os
import uuid
from collections.abc import Mapping
from pathlib import Path

from simstudy.errors import RunError

PARTIAL_SUFFIX = ".partial"


def write_files(contents: Mapping[Path, bytes | str]) -> None:
    """Write every file in full before any replaces its predecessor, so a full disk spoils none."""
    staged: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            staged[path] = path.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
            staged[path].write_bytes(content.encode() if isinstance(content, str) else content)
        for path, partial in staged.items():
            partial.replace(path)
    except OSError as error:
        raise RunError(f"{path}: cannot be written ({error.strerror}).") from error
    finally:
        for partial in staged.values():
            if os.path.lexists(partial):
                partial.unlink()
