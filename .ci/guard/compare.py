"""Fails unless the checkout gives exactly the numbers of the last release, on this machine.

    python .ci/guard/compare.py [--only PATTERN] [--words] [--keep FOLDER]

It compares the summaries, chunk keys and replayed data of the scenarios in cases.py, and every number of
their plans. It then checks itself: a copy of the checkout whose seeds are shifted by one must fail.
"""

import argparse
import io
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

RELEASE = "fd619a6"
CHECKOUT = Path(__file__).resolve().parents[2]
# Plans whose numbers were corrected since the release: the pattern of what may differ, and why.
# They count only under a new version. A scenario's numbers have no such list.
CORRECTED = {
    r"plan: one gene/(error_rates|\w+/\d+/(power_low|power_high|error_rate))": (
        "One test has its error rates from a simulation with no change, where it had none, and its power's "
        "interval is no longer that of single outcomes, 0 to 1."
    ),
    r"plan: (counts|counts of one BCV|depths|one study|a pilot of (counts|cells)|a kind of (study|proteins)|"
    r"single cells|numbers of cells)/sensitivity/": (
        "Eight replicates with other random numbers for each assumption were too noisy. The assumptions now "
        "share those of sixteen, and under uncertainty the answer for smaller effects is planned directly."
    ),
    r"plan: (a kind of (study|proteins)|single cells|numbers of cells)/studies": (
        "Each study had eight replicates at a size, and could be off by 0.1. It now has as many as it needs."
    ),
    r"plan: a kind of study/n_interval/1": (
        "The top was read from a noisy curve. It is now the n of a plan with an assurance of 0.9."
    ),
}
# The digest of a user's code is part of a chunk's key, and only has to change when the code does.
FREE = r"scenario: users' functions.*/chunk keys"
SELF_CHECK = "scenario: (log values|counts), pairs|plan: one gene"


def record(package, output, pattern):
    """What the simstudy in that folder makes of the cases. An output that is there already is used."""
    if not output.exists():
        with tempfile.TemporaryDirectory() as scratch:
            command = [sys.executable, Path(__file__).with_name("cases.py"), output, pattern]
            subprocess.run(command, cwd=scratch, env=os.environ | {"PYTHONPATH": str(package)}, check=True)
    found = json.loads(output.read_text("utf-8"))
    if not Path(found["package"]).is_relative_to(package):
        sys.exit(f"{found['package']} ran in place of the simstudy in {package}.")
    return found


def differences(old, new, place, words):
    """A later release may add fields to a plan, and may word it otherwise."""
    is_plan = place.startswith("plan")
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old if is_plan else old | new:
            if words or not (is_plan and key in ("statements", "read")):
                yield from differences(old.get(key), new.get(key), f"{place}/{key}", words)
    elif is_plan and is_text(old) and is_text(new):
        if words and old != new:
            yield place, old, new
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}/{index}", words)
    elif old != new:
        yield place, old, new


def is_text(value):
    return isinstance(value, str) or (
        isinstance(value, list) and all(isinstance(each, str) for each in value)
    )


def compare(old, new, *, words=False):
    """For each case that differs, the differences that are not allowed."""
    allowed = "|".join([FREE, *(CORRECTED if new["version"] != old["version"] else ())])
    faults = {}
    for name, case in new["cases"].items():
        for place, before, now in differences(old["cases"][name], case, name, words):
            if not re.match(allowed, place):
                faults.setdefault(name, []).append(f"{place}\n    was {before}\n    now {now}")
    return faults


def with_shifted_seeds(folder):
    shutil.rmtree(folder, ignore_errors=True)  # a kept copy may have modules that are gone
    for part in ("simstudy", "scenarios"):
        shutil.copytree(CHECKOUT / part, folder / part)
    streams = folder / "simstudy/model/streams.py"
    streams.write_text(streams.read_text("utf-8").replace("self.seed", "(self.seed + 1)"), "utf-8")
    return folder


def main(folder, pattern, words):
    archive = subprocess.run(["git", "-C", CHECKOUT, "archive", RELEASE], capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / "release", filter="data")
    for name in ("checkout.json", "shifted.json"):
        (folder / name).unlink(missing_ok=True)
    with ThreadPoolExecutor() as pool:
        outputs = folder / "release.json", folder / "checkout.json"
        old, new = pool.map(record, (folder / "release", CHECKOUT), outputs, (pattern, pattern))
    faults = compare(old, new, words=words)
    for found in faults.values():
        print("\n".join(found if words else found[:3]))
    print(f"{len(new['cases']) - len(faults)} of {len(new['cases'])} cases have the numbers of {RELEASE}.")
    if faults or not new["cases"]:
        sys.exit(1)
    if not pattern:
        shifted = record(with_shifted_seeds(folder / "shifted"), folder / "shifted.json", SELF_CHECK)
        noticed = compare(old, shifted)
        print(f"With the seeds shifted by one, {len(noticed)} of {len(shifted['cases'])} cases fail.")
        sys.exit(not noticed or len(noticed) < len(shifted["cases"]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--only", default="", metavar="PATTERN", help="only the cases whose names match")
    parser.add_argument("--words", action="store_true", help="compare what the plans say too")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the release's record for next time")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(arguments.keep or scratch).resolve(), arguments.only, arguments.words)
