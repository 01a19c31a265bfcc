"""Whether users' code still gives its stored values, though its digest does not cover the files it reads."""

import json
import secrets
from contextlib import closing
from dataclasses import asdict, dataclass, field
from pathlib import Path

from simstudy.errors import warn
from simstudy.execution.tasks import Executor, Task, TracedValues
from simstudy.files.writing import set_aside, write_files
from simstudy.model.streams import digest
from simstudy.procedures.plugins.tracing import CHANGING, Files, add_files, file_digest, value_digest


@dataclass
class CodeRecord:
    """What users' code read and returned while a folder's chunks were computed."""

    # Part of the keys of all values from users' code, so that none is found again once the record is dropped.
    version: str = field(default_factory=lambda: secrets.token_hex(16))
    files: Files = field(default_factory=dict)
    outputs: dict[str, str] = field(default_factory=dict)  # on the first replicate, by cell and procedure


class CodeCheck:
    def __init__(self, path: Path, tasks: dict[str, Task], executor: Executor) -> None:
        """Run each task, the first replicate of one procedure, and drop the record if it no longer holds."""
        self.path, self.record = path, _read(path)
        keys, now = list(tasks), CodeRecord()
        with closing(executor(list(tasks.values()))) as results:
            for position, values in results:
                assert isinstance(values, TracedValues)
                now.outputs[keys[position]] = digest([values.trace.outputs, value_digest(dict(values))])
                add_files(now.files, values.trace.files)
        # A cluster's workers may have files that this machine lacks.
        if any((now.files.get(name) or file_digest(name)) != old for name, old in self.record.files.items()):
            self.record = CodeRecord()
        if unlike := [key for key in keys if self.record.outputs.get(key) not in (None, now.outputs[key])]:
            warn(
                f"{tasks[unlike[0]].procedures[0]} no longer gives what it gave on a stored replicate, so "
                "all values from your own code are computed again. If nothing that it uses has changed, let "
                "it take its random numbers from the argument rng, so that a run can resume."
            )
            self.record = CodeRecord()
        self.record.outputs |= now.outputs
        self._save()
        self.add_files(now.files)

    def add_files(self, files: Files) -> None:
        """This must come before the values are stored."""
        before = dict(self.record.files)
        add_files(self.record.files, files)
        if self.record.files != before:
            self._save()
        for name, found in self.record.files.items() - before.items():
            if found == CHANGING:
                warn(
                    f"{name}, which your code reads, changed during the run, so the next run computes its "
                    "values again. If your code makes that file itself, let it use a temporary folder."
                )

    def _save(self) -> None:
        write_files({self.path: json.dumps(asdict(self.record), indent=1, sort_keys=True)})


def _read(path: Path) -> CodeRecord:
    if path.exists():
        try:
            stored = json.loads(path.read_bytes())
            return CodeRecord(str(stored["version"]), dict(stored["files"]), dict(stored["outputs"]))
        except (OSError, ValueError, KeyError, TypeError):
            warn(f"{path} is damaged; it is kept as {set_aside(path, 'damaged').name}.")
    return CodeRecord()
