"""``radkit fetch`` against a real server on loopback."""

import os
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest

import radkit
from radkit import RadkitError

YEAR = b",GloblRad,RH\n2020-06-01 12:00:00,2.5,80\n2020-06-01 13:00:00,2.25,80\n"
WHOLE_YEAR = YEAR + b"2021-01-01 00:00:00,0.0,80\n"
PATH = "/466920/466920_2020.csv"


class Archive(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        with server.lock:
            server.asked.append(self.path)
            server.open += 1
            server.most_open = max(server.most_open, server.open)
            trouble = server.troubles.pop(0) if server.troubles else None
        time.sleep(0.6 if trouble == "stall" else 0.01)
        with server.lock:
            server.open -= 1
        body = (
            b"<html>Log in, please</html>\n" if trouble == "portal" else server.files.get(self.path)
        )
        if trouble == "stall":
            return
        if body is None or isinstance(trouble, int):
            self.send_error(trouble or 404)
            return
        self.send_response(200)
        if trouble != "cut without length":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:-2] if str(trouble).startswith("cut") else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Archive) as server:
        server.files, server.troubles, server.asked = {PATH: WHOLE_YEAR}, [], []
        server.lock, server.open, server.most_open = threading.Lock(), 0, 0
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def fetch(server, folder, **options):
    options = {"station": "Taipei", "years": 2020, "timeout": 0.4, "backoff": 0.001} | options
    return radkit.run_fetch(folder, base_url=server.url, **options)["status"].tolist()


@pytest.mark.parametrize("trouble", [500, 503, 429, "stall", "cut", "cut without length", "portal"])
def test_it_retries_and_never_leaves_half_a_file(server, tmp_path, trouble):
    server.troubles = [trouble] * 3
    with pytest.raises(RadkitError, match="466920_2020.csv.*resume"):
        fetch(server, tmp_path, attempts=2)
    assert list(tmp_path.iterdir()) == []
    assert fetch(server, tmp_path) == ["downloaded"]
    assert (tmp_path / "466920_2020.csv").read_bytes() == WHOLE_YEAR


def test_it_refreshes_an_unfinished_year_and_keeps_a_finished_one(server, tmp_path):
    server.files[PATH] = YEAR
    assert fetch(server, tmp_path, years="2019-2020") == ["no such year", "downloaded"]
    server.files[PATH] = WHOLE_YEAR
    assert [fetch(server, tmp_path), fetch(server, tmp_path)] == [["downloaded"], ["kept"]]
    assert len(server.asked) == 3


def test_a_year_is_fetched_again_until_its_revisions_are_over(server, tmp_path):
    server.files[PATH] = WHOLE_YEAR
    fetch(server, tmp_path)
    (path,) = tmp_path.glob("*.csv")
    for day, status in (
        ("2021-01-01", "downloaded"),
        ("2021-02-25", "downloaded"),
        ("2021-03-10", "kept"),
    ):
        os.utime(path, (pd.Timestamp(day).timestamp(),) * 2)
        assert fetch(server, tmp_path) == [status]


def test_a_closed_stations_successor_is_named(server, tmp_path):
    with pytest.warns(radkit.RadkitWarning, match="466880 closed in 2022, and 466881 took over"):
        fetch(server, tmp_path, station="466880", years="2022-2023")
    listed = tmp_path / "list.csv"
    listed.write_text(
        "站號,經度,緯度,撤站日期,原站號,新站號\nC0A001,121,24,2015-05-01,,\nC0A002,121,24,,C0A001,\n",
        "utf-8",
    )
    with pytest.warns(radkit.RadkitWarning, match="C0A001 closed in 2015, and C0A002"):
        fetch(server, tmp_path, station="C0A001", stations=listed)


def test_the_default_is_the_papers_stations_over_few_connections(server, tmp_path, command):
    printed = command("fetch", "--years", "2020", "--base-url", server.url, "-o", tmp_path).out
    assert "Central Weather Administration" in printed
    assert "29 no such year, 1 downloaded" in printed
    assert 1 < server.most_open <= 3
    assert radkit.read_network(tmp_path)["ghi"].count() == 3


def test_it_gives_up_on_a_server_that_is_down(server, tmp_path):
    server.troubles = [403] * 100
    with pytest.raises(RadkitError, match="30 of 30 files.*HTTP 403"):
        fetch(server, tmp_path, station=None)
    assert len(server.asked) < 10


@pytest.mark.parametrize(
    "wrong", [{"station": "../../x"}, {"years": "2020-2002"}, {"years": "last"}]
)
def test_bad_arguments_ask_for_nothing(server, tmp_path, wrong):
    with pytest.raises(RadkitError, match=f"--{next(iter(wrong))}"):
        fetch(server, tmp_path, **wrong)
    assert server.asked == []


def test_the_real_samples(server, tmp_path, shared):
    samples = list((shared / "formats/archive").iterdir())
    server.files = {f"/{path.name[:6]}/{path.name}": path.read_bytes() for path in samples}
    server.troubles = ["cut", 502]
    fetch(server, tmp_path, station=["466990,C0Z100", "成功"], years="2005,2024", timeout=5)
    assert {p.name: p.read_bytes() for p in tmp_path.iterdir()} == {
        p.name: p.read_bytes() for p in samples
    }
