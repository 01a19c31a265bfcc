import asyncio
import signal
import socket
from importlib import metadata
from pathlib import Path

import psutil
import pytest
from running_app import eventually, running_app
from websockets.exceptions import InvalidStatus

from simstudy import InputError
from simstudy.app import uploads
from simstudy.app.uploads import Uploads

SHEET = b"sample,group\na,x\nb,y\n"


def test_it_listens_on_loopback_only(app):
    connections = psutil.Process(app.process.pid).net_connections()
    assert [found.laddr.ip for found in connections if found.status == "LISTEN"] == ["127.0.0.1"]


@pytest.mark.parametrize("path", ["/", "/static/app.js"])
def test_other_hosts_and_origins_are_refused(app, path):
    assert app.request("GET", path)[0] == app.request("GET", path, Host=f"localhost:{app.port}")[0] == 200
    for host in (f"other.example:{app.port}", f"localhost.other.example:{app.port}", "127.0.0.1", ""):
        assert app.request("GET", path, Host=host)[0] == 403
    for origin in ("http://other.example", f"http://127.0.0.1:{app.port + 1}", "null"):
        assert app.request("GET", path, Origin=origin)[0] == 403


@pytest.mark.parametrize("origin", ["http://other.example", "http://127.0.0.1", "null", None])
def test_the_websocket_is_only_for_the_apps_own_page(app, origin):
    with pytest.raises(InvalidStatus, match="403"), app.websocket(origin):
        pass


def test_the_websocket_refuses_another_host(app):
    host = f"other.example:{app.port}"
    handshake = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    handshake |= {"Sec-WebSocket-Key": "A" * 22 + "==", "Host": host, "Origin": f"http://{host}"}
    assert app.request("GET", "/websocket/", **handshake)[0] == 403


def test_uploads_have_one_way_in_and_go_with_their_tab(app):
    own = app.address.rstrip("/")
    with app.tab(source="pilot") as tab:
        assert app.request("PUT", f"/upload/{tab.id}/pilot", b"", Origin="http://other.example")[0] == 403
        assert app.request("PUT", f"/upload/{tab.id}/pilot", b"")[0] == 403
        assert app.request("PUT", "/upload/nobody/pilot", b"", Origin=own)[0] == 404
        assert app.request("POST", f"/session/{tab.id}/upload/job", b"", Origin=own)[0] == 403
        assert tab.upload("plugins", "mine.py", b"")[0] == 404
        assert tab.upload("samples", "../../gone.csv", SHEET)[0] == 204
        [place] = app.files_called("gone.csv")
        assert len(place.relative_to(app.scratch).parts) == 3
    eventually(lambda: not place.parent.exists())


def test_no_path_is_taken_from_the_browser(app):
    Path("mine.csv").write_bytes(SHEET)
    mine = str(Path("mine.csv").absolute())
    for sent in (mine, [{"name": "mine.csv", "datapath": mine}]):
        with app.tab(source="pilot", pilot=sent, pilot_uploads=1) as tab:
            assert 'data-awaits="pilot"' in tab.shown


def test_a_problem_names_the_file_and_not_its_folder(app):
    with app.tab(source="pilot") as tab:
        tab.upload("samples", "my sheet.csv", b"\xd0\xcf\x11\xe0")
        tab.set(samples_uploads=1)
        assert ">my sheet.csv: this file is an old (.xls)" in tab.status("problem")
        assert 'data-blames="samples"' in tab.shown


def test_the_field_at_fault_is_marked_whatever_the_message_opens_with(app):
    with app.tab(counts="cells", cell_share="99%", share_cv="3") as tab:
        assert 'data-blames="share_cv"' in tab.status("problem")


def test_a_newer_question_stops_an_older_one_and_a_lost_worker_is_replaced(app):
    sizes = " ".join(map(str, range(200, 250)))
    endless = {"genes": "20000", "procedure": "RT-BH", "goal": "forecast", "at": sizes}
    with app.tab(**endless) as tab:
        tab.wait_until_simulating()
        [worker] = psutil.Process(app.process.pid).children()
        spent = sum(worker.cpu_times())
        eventually(lambda: worker.children() or sum(worker.cpu_times()) > spent + 0.5)
        tab.set(level="7")
        assert "“False discovery rate” must be" in tab.status("problem")
        assert psutil.Process(app.process.pid).children() == [worker]

        tab.set(level="5%")
        tab.wait_until_simulating()
        worker.kill()
        assert "stopped from outside" in tab.status("problem")
        tab.set(level="7")
        assert "must be" in tab.status("problem")


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_nothing_is_left_when_the_app_ends(tmp_path, ending):
    with running_app(tmp_path) as app, app.tab(source="pilot") as tab:
        tab.upload("pilot", "pilot.csv", SHEET)
        assert app.files_called("pilot.csv")
        [worker] = psutil.Process(app.process.pid).children()
        app.process.send_signal(ending)
        assert app.process.wait() == 0
    assert not worker.is_running()
    assert list(tmp_path.iterdir()) == []


def receive(files, field, name, *chunks):
    async def stream():
        for chunk in chunks:
            yield chunk() if callable(chunk) else chunk

    asyncio.run(files.receive(field, name, stream()))


def test_an_upload_is_cut_off_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(uploads, "MAX_BYTES", 10)
    files = Uploads(tmp_path)
    receive(files, "pilot", "fits.csv", b"12345", b"67890")
    with pytest.raises(InputError, match=r"large\.csv is larger than the limit"):
        receive(files, "pilot", "large.csv", b"12345", b"678901", lambda: pytest.fail("read on"))
    assert (files.names, list(files.folder.iterdir())) == ({}, [])


@pytest.mark.parametrize(
    ("sent", "stored"),
    [
        ("Zählungen 1.CSV", "Zählungen 1.CSV"),
        ("C:\\data\\a.tsv", "a.tsv"),
        ("/data/a.gz", "a.gz"),
        ("..", "_..txt"),
        ("", "upload.txt"),
        ("~a\0\n.csv", "_a__.csv"),
        ("joblib.py", "joblib.py.txt"),
        ("matplotlibrc", "matplotlibrc.txt"),
        pytest.param("é" * 300, "é" * 100 + ".txt", id="long"),
    ],
)
def test_any_name_gives_a_data_file_in_the_folder(tmp_path, sent, stored):
    files = Uploads(tmp_path)
    receive(files, "pilot", sent, SHEET)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [files.folder / stored]


def test_two_uploads_share_a_name_only_if_they_are_one_file(tmp_path):
    files = Uploads(tmp_path)
    receive(files, "pilot", "book.xlsx", b"one")
    with pytest.raises(InputError, match=r"both called book\.xlsx"):
        receive(files, "samples", "book.xlsx", b"two")
    receive(files, "samples", "book.xlsx", b"one")
    files.discard("samples")
    assert (files.folder / "book.xlsx").read_bytes() == b"one"


def test_a_port_in_use(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        status, _, err = cli("app", "--port", port, "--no-browser")
    assert status == 2
    assert f"port {port} is in use" in err


@pytest.mark.parametrize("installed", [None, "1.6.0"])
def test_without_the_extra_it_says_how_to_install_it(cli, monkeypatch, installed):
    real = metadata.version
    monkeypatch.setattr(metadata, "version", lambda name: installed or real("no such package"))
    status, _, err = cli("app")
    assert status == 1
    assert 'pip install ".[app]"' in err
