"""The app's time to redraw a log-scale plan after a change, against the command that it shows for that plan.

A redraw runs from the change in the page to the new power curve, decoded, in headless Chromium. The server,
its worker, the browser and the command all share one core. Needs the test extra, chromium and chromedriver.
"""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from measure import command, one_core, ratio
from selenium import webdriver

FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking "
    "disable-component-update disable-sync"
)
# Sets fields, waits until the command holds the last value, and gives the seconds and that command.
REDRAW = """
const [changes, pause, finish] = arguments;
let start;
for (const [name, value] of changes) {
  if (start) await new Promise((resume) => setTimeout(resume, 1000 * pause));
  start = performance.now();
  $(`#${name}`).val(value).trigger("change");
}
const wanted = changes.at(-1).join(" ").replace("_", "-");
new MutationObserver(async (_, observer) => {
  const shown = document.getElementById("command")?.textContent;
  if (!shown?.includes(wanted)) return;
  observer.disconnect();
  await document.getElementById("power_curve").decode();
  finish([(performance.now() - start) / 1000, shown]);
}).observe(document.getElementById("answer"), { childList: true });
"""


@contextmanager
def open_app() -> Iterator[webdriver.Chrome]:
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


def main() -> None:
    with one_core(), open_app() as browser:

        def compare(what: str, *before: tuple[str, str], values: list[str]) -> None:
            redraws, commands = [], []
            for value in values:
                seconds, shown = browser.execute_async_script(REDRAW, [*before, ("fold_change", value)], 1)
                redraws.append(seconds)
                commands.append(command(*shlex.split(shown)[1:]).seconds)
            ratio(what, sum(redraws) / len(values), sum(commands) / len(values), "at most 1")

        browser.execute_async_script(REDRAW, [("fold_change", "2.1")], 0)  # the app's start is not a redraw
        compare("redraw / command, the opening example", values=["1.8", "2.4"])
        compare(
            "the same, when it interrupts an older question", ("fold_change", "1.1"), values=["1.9", "2.5"]
        )
        compare("the same with 20,000 genes", ("genes", "20000"), values=["1.7", "2.3"])


if __name__ == "__main__":
    main()
