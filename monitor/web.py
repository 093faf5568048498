"""The read-only web server: the live page, and /metrics."""

import ipaddress
import os
import socket
import socketserver
import sys
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from .metrics import WatcherCollector
from .pages import asset, live_page
from .watcher import Watcher

_HTML = "text/html; charset=utf-8"
_POLICY = "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'"


class WebServer(socketserver.ThreadingTCPServer):
    """Serves from a thread inside a `with` block. `host` is an IP address, never looked up."""

    daemon_threads = True
    # On Windows this option would let two monitors share a port.
    allow_reuse_address = os.name == "posix"

    def __init__(self, watcher: Watcher, endpoint: str, host: str, port: int) -> None:
        ipv6 = ipaddress.ip_address(host).version == 6
        self.address_family = socket.AF_INET6 if ipv6 else socket.AF_INET
        super().__init__((host, port), _Handler)
        self.url = f"http://{f'[{host}]' if ipv6 else host}:{self.server_address[1]}/"
        self._watcher = watcher
        self._endpoint = endpoint
        self._registry = CollectorRegistry()
        self._registry.register(WatcherCollector(watcher))

    def __enter__(self) -> "WebServer":
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A browser that goes away in mid-answer is no error."""
        if not isinstance(sys.exception(), OSError):
            super().handle_error(request, client_address)

    def answer(self, path: str, accept: str) -> tuple[str, bytes] | None:
        """The content type and the body, if there is such a page."""
        match path:
            case "/":
                return _HTML, live_page(self._watcher, self._endpoint).encode()
            case "/live.js":
                return "text/javascript; charset=utf-8", asset("live.js").encode()
            case "/style.css":
                return "text/css; charset=utf-8", asset("style.css").encode()
            case "/metrics":
                encode, content_type = choose_encoder(accept)
                return content_type, encode(self._registry)
        return None


class _Handler(BaseHTTPRequestHandler):
    server: WebServer
    timeout = 10

    def do_GET(self) -> None:
        answer = self.server.answer(self.path.partition("?")[0], self.headers.get("Accept", ""))
        if answer is None:
            self.send_error(HTTPStatus.NOT_FOUND)
            return
        content_type, body = answer
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    do_HEAD = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not news, and would scribble over the dashboard."""
