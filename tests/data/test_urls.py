"""Downloads, against a server on the loopback address."""

import gzip
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from bayes_tfr.data import limits, read_tfr
from bayes_tfr.data.files.fetch import cache_file
from bayes_tfr.errors import BayesTFRWarning, DataError

TEXT = b"year,tfr\n2000,1.85\n2001,1.78\n"


class Handler(BaseHTTPRequestHandler):
    def reply(self, status, body=b"", **headers):
        self.send_response(status)
        for name, value in {"Content_Length": len(body), **headers}.items():
            if value is not None:
                self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self):
        self.server.requests.append(self.path)
        match {True: "/down", False: self.path}.get(self.server.is_down, self.server.is_down):
            case "/tfr.csv" | "/f%C3%B8dte%20barn.csv":
                self.reply(200, TEXT)
            case "/packed":
                self.reply(200, gzip.compress(TEXT), Content_Encoding="gzip")
            case "/moved":
                self.reply(302, Location="/tfr.csv")
            case "/loop":
                self.reply(302, Location="/loop")
            case "/stall":
                self.reply(200, TEXT[:12], Content_Length=len(TEXT))
                self.server.released.wait(10)
            case "/cut":
                self.reply(200, TEXT[:-3], Content_Length=len(TEXT))
            case "/cut-chunks":
                self.reply(200, b"40\r\n" + TEXT, Content_Length=None, Transfer_Encoding="chunked")
            case "/huge":
                self.reply(200, TEXT, Content_Length=limits.FILE_BYTES + 1)
            case "/unannounced":
                self.reply(200, TEXT * 100, Content_Length=None)
            case "/login":
                self.reply(200, b"<!DOCTYPE html><title>Sign in</title>")
            case "/json":
                self.reply(200, b'{"error": "quota exceeded"}')
            case "/words":
                self.reply(200, b"Service unavailable. Try later.")
            case "/api/dissemination/queued" | "/api/dissemination/lost":
                key = self.path.rpartition("/")[2].encode()
                self.reply(
                    200,
                    b"<env:Envelope><queued><id>%b</id><status>SUBMITTED</status></queued></env:Envelope>"
                    % key,
                )
            case "/api/dissemination/1.0/async/status/queued":
                state = b"AVAILABLE" if len(self.server.requests) > 3 else b"PROCESSING"
                self.reply(
                    200,
                    b"<ns1:status><ns1:key>queued</ns1:key><ns1:status>%b</ns1:status></ns1:status>" % state,
                )
            case "/api/dissemination/1.0/async/status/lost":
                self.reply(200, b"<ns1:status>EXPIRED</ns1:status>")
            case "/api/dissemination/1.0/async/data/queued":
                self.reply(200, TEXT)
            case "/flaky":
                self.reply(*((200, TEXT) if len(self.server.requests) > 2 else (503,)))
            case "/busy":
                self.reply(429)
            case "/down":
                self.reply(503)
            case _:
                self.reply(404)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.is_down, server.released = [], False, threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.released.set()
        server.shutdown()


@pytest.mark.parametrize("path", ["/tfr.csv", "/moved", "/packed", "/fødte barn.csv"])
def test_download(server, path):
    assert read_tfr(server.url + path).to_dict() == {2000: 1.85, 2001: 1.78}


@pytest.mark.parametrize(
    ("path", "reason"),
    [
        ("/absent", "404"),
        ("/loop", "302"),
        ("/stall", "timed out"),
        ("/cut", "cut off"),
        ("/cut-chunks", "cut off"),
        ("/huge", "limit"),
        ("/unannounced", "limit"),
        ("/login", "login"),
    ],
)
def test_failures_are_explained_and_not_cached(server, monkeypatch, path, reason):
    monkeypatch.setattr(limits, "WAIT_SECONDS", 0.5 if path == "/stall" else 30)
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    with pytest.raises(DataError, match=reason):
        read_tfr(server.url + path)
    assert not cache_file(server.url + path).exists()


def test_cache(server):
    url = server.url + "/tfr.csv"
    read_tfr(url)
    assert "cache" in read_tfr(url).attrs["notes"][0]
    assert len(server.requests) == 1
    os.utime(cache_file(url), (0, 0))
    server.is_down = True
    with pytest.warns(BayesTFRWarning, match="503.*copy downloaded on 19"):
        assert read_tfr(url)[2000] == 1.85
    server.is_down = False
    read_tfr(url)
    assert cache_file(url).stat().st_mtime > 0


def test_only_web_addresses_are_read(write):
    with pytest.raises(DataError, match="Only http and https"):
        read_tfr(write(TEXT).as_uri())


@pytest.mark.parametrize("fault", ["/json", "/words", "/busy"])
def test_a_bad_reply_is_never_kept_and_an_old_copy_stands_in(server, fault):
    url, server.is_down = server.url + "/tfr.csv", fault
    with pytest.raises(DataError):
        read_tfr(url)
    assert not cache_file(url).exists()
    server.is_down = False
    good = read_tfr(url)
    os.utime(cache_file(url), (0, 0))
    server.is_down = fault
    with pytest.warns(BayesTFRWarning, match="Meanwhile the copy"):
        assert read_tfr(url).equals(good)
    assert cache_file(url).read_bytes() == TEXT


@pytest.mark.parametrize(("path", "requests"), [("api/dissemination/queued", 5), ("flaky", 3)])
def test_a_queued_or_busy_server_is_asked_again(server, path, requests):
    assert (read_tfr(f"{server.url}/{path}")[2000], len(server.requests)) == (1.85, requests)


def test_a_job_that_left_the_queue_is_no_login_page(server):
    with pytest.raises(DataError, match="queued the request, and its state is 'expired'"):
        read_tfr(f"{server.url}/api/dissemination/lost")
