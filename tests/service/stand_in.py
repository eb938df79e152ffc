"""A loopback server that stands in for a slow, silent or newer daemon."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

TENSOR = {"id": "t_1", "shape": [1, 1], "nnz": 1, "layout": "sparse", "warnings": []}


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def answer(self):
        server = self.server
        url = urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        server.requests.append(
            SimpleNamespace(
                path=url.path, query=parse_qsl(url.query), headers=self.headers, body=body
            )
        )
        delay = server.health_delay if url.path == "/healthz" else server.delay
        if server.closing.wait(delay):
            self.close_connection = True
            return
        reply = json.dumps(server.replies.get(url.path, TENSOR)).encode()
        self.send_response(307 if url.path.startswith("/moved/") else 200)
        self.send_header("Location", self.path.removeprefix("/moved"))
        self.send_header("Content-Length", str(len(reply)))
        self.end_headers()
        self.wfile.write(reply)

    do_GET = do_POST = answer

    def log_message(self, *_):
        pass


class StandIn(ThreadingHTTPServer):
    """Notes its `requests`, and answers with a tensor unless `replies` has the path. A delay is in
    seconds, or None for ever. Paths under /moved are redirected."""

    def __init__(self, delay=0, health_delay=0, replies=None):
        super().__init__(("127.0.0.1", 0), Handler)
        self.delay = delay
        self.health_delay = health_delay
        self.replies = replies or {}
        self.requests = []
        self.closing = threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()
