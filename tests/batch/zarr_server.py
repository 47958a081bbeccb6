"""An HTTP server on the loopback address that lists no folder, and misbehaves when told to."""

import base64
import re
import socket
import struct
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit


class Server(ThreadingHTTPServer):
    """Serves `folder`. `fault(path)` gives None, a status, or the name of a way to go wrong."""

    request_queue_size = 128

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder, self.host = folder, f"127.0.0.1:{self.server_port}"
        self.url, self.requests = f"http://{self.host}", []
        self.fault, self.honours_ranges = lambda path: None, True
        self.login = self.query = None  # to be demanded
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def handle_error(self, *_):
        """Clients hang up when they have read enough."""

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def log_message(self, *_):
        pass

    def do_GET(self):
        server, parts = self.server, urlsplit(self.path)
        path = unquote(parts.path).lstrip("/")
        server.requests.append(path)
        login = server.login and f"Basic {base64.b64encode(server.login.encode()).decode()}"
        if self.headers["Authorization"] != login or (parts.query or None) != server.query:
            return self.answer(401)
        fault, file = server.fault(path), server.folder / path
        if isinstance(fault, int):
            return self.answer(fault, b"" if fault == 204 else b"<html>Sorry</html>")
        if fault in ("reset", "silence"):
            time.sleep(0.3 * (fault == "silence"))
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self.close_connection = True
            return self.connection.close()
        if not file.is_file():
            return self.answer(404)
        body, status = file.read_bytes(), 200
        headers = {"ETag": f'"{file.stat().st_mtime_ns}"'}
        asked = re.fullmatch(r"bytes=(\d*)-(\d*)", self.headers.get("Range", ""))
        if asked and server.honours_ranges:
            first, last = asked.groups()
            part = (
                slice(int(first), int(last or len(body)) + 1) if first else slice(-int(last), None)
            )
            span = range(len(body))[part]
            if fault == "other range":
                span = span[1:]
            headers["Content-Range"] = f"bytes {span[0]}-{span[-1]}/{len(body)}"
            body, status = body[span.start : span.stop], 206
        self.answer(status, b"" if fault == "empty" else body, headers, fault)

    def answer(self, status, body=b"", headers=(), fault=None):
        self.send_response(status)
        for name, value in dict(headers).items():
            self.send_header(name, value)
        if fault != "cut without length":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if fault in ("cut", "cut without length"):
            body, self.close_connection = body[: len(body) // 2], True
        self.wfile.write(body)
