"""Requests: one deadline, gzip, redirects and secrets, against servers on loopback."""

import gzip
import logging
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from jobs.scheduling import web
from lifecycle import LifecycleError


@contextmanager
def serving(reply):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            with suppress(ConnectionError):
                reply(self)

        do_POST = do_GET

        def send(self, status, body=b"", headers=(), phrase=None):
            self.send_response(status, phrase)
            for name, value in {"Content-Length": len(body), **dict(headers)}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def test_the_time_out_covers_headers_that_drip():
    def drip(asked):
        asked.wfile.write(b"HTTP/1.1 200 OK\r\nX: ")
        for _ in range(100):
            asked.wfile.write(b"a")
            time.sleep(0.05)

    with serving(drip) as host, pytest.raises(LifecycleError, match=r"within 0\.3 s"):
        web.get(f"http://{host}", 0.3, 100)


def test_gzip_is_unpacked_whole_and_within_the_limit():
    packed = gzip.compress(b"x" * 1000)

    def reply(asked):
        asked.send(
            200, packed[:-9] if "cut" in asked.path else packed, {"Content-Encoding": "gzip"}
        )

    with serving(reply) as host:
        assert web.get(f"http://{host}", 30, 1000) == b"x" * 1000
        with pytest.raises(LifecycleError, match="larger than"):
            web.get(f"http://{host}", 30, 999)
        with pytest.raises(LifecycleError, match="cut short"):
            web.get(f"http://{host}/cut", 30, 1000)


def test_a_login_follows_a_redirect_to_the_same_server_alone():
    def reply(asked):
        if target := {"/same": host, "/other": other}.get(asked.path):
            asked.send(302, headers={"Location": f"http://{target}/file"})
        else:
            asked.send(200, asked.headers.get("Authorization", "none").encode())

    with serving(reply) as host, serving(reply) as other:
        login = "Aladdin:open%20sesame"  # the example of RFC 7617
        same = web.get(f"http://{login}@{host}/same", 30, 100)
        assert same == b"Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ=="
        assert web.get(f"http://{login}@{host}/other", 30, 100) == b"none"


def test_no_token_reaches_a_log_or_an_error(caplog):
    caplog.set_level(logging.DEBUG)
    with (
        serving(lambda asked: asked.send(403, phrase=asked.path)) as host,
        pytest.raises(LifecycleError, match="403 Forbidden") as caught,
    ):
        web.get(f"http://{host}/?token=s3cret", 30, 100)
    assert "s3cret" not in caplog.text + str(caught.value)
