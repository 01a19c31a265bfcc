"""`simstudy app` in a process of its own, and a client that speaks to it as a page does."""

import http.client
import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, urlsplit

from websockets.sync.client import connect

PATIENCE = 180  # seconds


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.25)
    return found


@dataclass
class RunningApp:
    process: subprocess.Popen
    address: str
    scratch: Path  # all its temporary files are below this

    @property
    def port(self):
        return urlsplit(self.address).port

    def request(self, method, path, body=None, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
        try:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()

    def websocket(self, origin):
        address = f"ws://127.0.0.1:{self.port}/websocket/"
        return connect(address, origin=origin, proxy=None, max_size=None, open_timeout=PATIENCE)

    @contextmanager
    def tab(self, **inputs):
        with self.websocket(self.address.rstrip("/")) as websocket:
            tab = Tab(self, websocket, json.loads(websocket.recv(PATIENCE))["config"]["sessionId"])
            websocket.send(json.dumps({"method": "init", "data": inputs}))
            tab.status("note")
            yield tab

    def files_called(self, name):
        return [Path(folder, name) for folder, _, names in os.walk(self.scratch) if name in names]


@dataclass
class Tab:
    app: RunningApp
    websocket: object
    id: str
    shown: str = ""
    stage: str = ""

    def set(self, **inputs):
        self.shown = self.stage = ""
        self.websocket.send(json.dumps({"method": "update", "data": inputs}))

    def upload(self, field, name, content):
        path = f"/upload/{self.id}/{field}?name={quote(name)}"
        return self.app.request("PUT", path, content, Origin=self.app.address.rstrip("/"))

    def receive(self):
        message = json.loads(self.websocket.recv(PATIENCE))
        self.shown = (message.get("values", {}).get("status") or {"html": self.shown})["html"]
        self.stage = message.get("custom", {}).get("progress", {}).get("text", self.stage)

    def wait_until_simulating(self):
        while not self.stage.startswith("Simulating"):
            self.receive()

    def status(self, kind):
        """The status as HTML, once it is of this kind."""
        while kind not in self.shown:
            self.receive()
        return self.shown


@contextmanager
def running_app(scratch):
    words = [sys.executable, "-m", "simstudy", "app", "--port", "0", "--no-browser"]
    environment = os.environ | {"TMPDIR": str(scratch)}
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            yield RunningApp(process, process.stdout.readline().split()[-1], scratch)
        finally:
            process.terminate()
