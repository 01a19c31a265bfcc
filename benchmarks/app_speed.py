"""The app's time to show a new n for an RNA-seq plan, and to redraw all of it, beside commands.

    python benchmarks/app_speed.py RELEASE    # RELEASE is a checkout of c963c07

Times run from the change in the page to the first sentence, and to the new power curve, decoded, in headless
Chromium. The server, its worker, the browser and the commands all share one core. Needs the test extra,
chromium and chromedriver. At toy size this checkout stands in for the release.
"""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from unittest.mock import patch

import numpy as np
from measure import command, one_core, ratio
from paths import REPOSITORY
from toy import TOY, skips, some

if TYPE_CHECKING:
    from selenium import webdriver

FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking "
    "disable-component-update disable-sync"
)
# Sets fields, waits until the command holds the last value, and gives both times and that command.
REDRAW = """
const [changes, pause, finish] = arguments;
let start, answered;
for (const [name, value] of changes) {
  if (start) await new Promise((resume) => setTimeout(resume, 1000 * pause));
  start = performance.now();
  $(`#${name}`).val(value).trigger("change");
}
const sentence = () => document.getElementById("first")?.textContent;
const older = sentence();
const wanted = changes.at(-1).join(" ").replace("_", "-");
new MutationObserver(async (_, observer) => {
  if (sentence() && sentence() !== older) answered ??= performance.now();
  const shown = document.getElementById("command")?.textContent;
  if (!shown?.includes(wanted)) return;
  observer.disconnect();
  await document.getElementById("power_curve").decode();
  const drawn = performance.now();
  finish([((answered ?? drawn) - start) / 1000, (drawn - start) / 1000, shown]);
}).observe(document.getElementById("results"), { childList: true, subtree: true });
"""


@contextmanager
def open_app() -> Iterator["webdriver.Chrome"]:
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or shutil.which("chromium-browser")
    for flag in FLAGS.split() + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    words = [sys.executable, "-m", "simstudy", "app", "--port", "0", "--no-browser"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:
                browser.set_script_timeout(600)
                browser.get(server.stdout.readline().split()[-1])
                yield browser
        finally:
            server.terminate()


def main(release: str | Path = REPOSITORY) -> None:
    if skips("all", python=["selenium", "shiny"], programs=["chromedriver"]):
        return
    with one_core(), open_app() as browser:

        def compare(what: str, *before: tuple[str, str], values: list[str]) -> None:
            times = []
            for value in some(values):
                *in_app, shown = browser.execute_async_script(REDRAW, [*before, ("fold_change", value)], 1)
                with patch.dict(os.environ, PYTHONPATH=str(Path(release).resolve())):
                    released = command("plan", "--counts", "--fold-change", value).seconds
                times.append([*in_app, command(*shlex.split(shown)[1:]).seconds, released])
            first, redraw, now, released = np.mean(times, axis=0)
            ratio(f"a new n / the release's command, {what}", first, released, "at most 0.25")
            ratio(f"a redraw / the command, {what}", redraw, now, "at most 1")

        browser.execute_async_script(REDRAW, [("fold_change", "2.1")], 0)  # the app's start is not a redraw
        compare("at rest", values=["1.8", "2.4"])
        compare("interrupting", ("fold_change", "1.1"), values=["1.9", "2.5"])


if __name__ == "__main__":
    if len(sys.argv) != 2 and not TOY:
        sys.exit(__doc__)
    main(*sys.argv[1:2])
