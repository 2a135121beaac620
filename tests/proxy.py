"""A stand-in for what may answer in the service's place. The first step of the path chooses the response."""

import json
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

CRASH = {"title": "Internal Server Error", "status": 500, "code": "internal_error", "detail": "It broke."}
RESPONSES = {
    "crash": (500, "application/problem+json", json.dumps(CRASH)),
    "page": (503, "text/html", "<html><h1>Sorry</h1>\n<p>Try later</p></html>"),
    "login": (200, "text/html; charset=utf-8", "<html>Sign in</html>"),
    "gateway": (403, "application/json", '{"message": "Forbidden"}'),
    "foreign": (429, "application/problem+json", '{"title": "Too Many Requests"}'),
    "other": (200, "application/json", '{"ok": true}'),
    "empty": (520, "text/plain", ""),
    "moved": (301, "text/plain", ""),
}


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        """/echo gives the request's headers, and the number of `bytes` in its body."""
        seen = {name.lower(): value for name, value in self.headers.items()} | {"bytes": self.read_body()}
        case = self.path.split("/")[1]
        status, media_type, text = (200, "text/plain", json.dumps(seen)) if case == "echo" else RESPONSES[case]
        self.send_response(status)
        if case == "moved":
            self.send_header("Location", "/elsewhere")
        self.send_header("Content-Type", media_type)
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text.encode())

    def read_body(self):
        if "Content-Length" in self.headers:
            return len(self.rfile.read(int(self.headers["Content-Length"])))
        total, size = 0, None
        while size != 0:
            total += len(self.rfile.read(size := int(self.rfile.readline(), 16)))
            self.rfile.readline()
        return total

    def log_message(self, *_):
        pass


@contextmanager
def running():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()
