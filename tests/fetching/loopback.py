"""A web server on loopback, whose replies a test decides."""

import hashlib
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest


@dataclass
class Reply:
    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    cut: int | None = None
    """Hang up after this many bytes."""


def file(content, asked, cut=None):
    """A file as a server that knows ranges sends it."""
    tag = f'"{hashlib.sha256(content).hexdigest()[:8]}"'
    if not asked.headers["Range"] or asked.headers["If-Range"] != tag:
        return Reply(content, 200, {"ETag": tag}, cut)
    first = int(asked.headers["Range"].removeprefix("bytes=").rstrip("-"))
    if first >= len(content):
        return Reply(status=416)
    span = f"bytes {first}-{len(content) - 1}/{len(content)}"
    return Reply(content[first:], 206, {"ETag": tag, "Content-Range": span}, cut)


@contextmanager
def serving(answer):
    """Gives the server: its `address`, what it was `asked`, and the client's `pauses`."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self)
            reply = answer(self)
            self.send_response(reply.status)
            for name, value in {"Content-Length": len(reply.body), **reply.headers}.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(reply.body[: reply.cut])

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server, pytest.MonkeyPatch.context() as patch:
        server.address = f"http://127.0.0.1:{server.server_port}"
        server.asked, server.pauses = [], []
        patch.setenv("no_proxy", "*")
        patch.setattr("popsynth.fetching.folder.sleep", server.pauses.append)
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
