"""A proxy on loopback, in front of a server on loopback, that refuses the requests it is told to."""

import threading
import time
from collections.abc import Callable
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import urlsplit


class Refusal(NamedTuple):
    """With `after_passing_on` the server does what was asked, and only its answer is lost."""

    status: int
    retry_after: int | None = None
    after_passing_on: bool = False


@dataclass
class Proxy:
    """`mood(number, path)` gives the refusal of a request, or None. `seen` has the time and path of each."""

    address: str = ""
    mood: Callable[[int, str], Refusal | None] = lambda number, path: None
    seen: list[tuple[float, str]] = field(default_factory=list)


@contextmanager
def proxy_to(address):
    proxy = Proxy()

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            proxy.seen.append((time.monotonic(), self.path))
            refusal = proxy.mood(len(proxy.seen), self.path)
            if not refusal or refusal.after_passing_on:
                with closing(HTTPConnection(urlsplit(address).netloc)) as server:
                    headers = {name: value for name, value in self.headers.items() if name != "Host"}
                    server.request(self.command, self.path, body, headers)
                    answer = server.getresponse()
                    status, body = answer.status, answer.read()
            if refusal:
                status, body = refusal.status, b"<html>the proxy says no</html>"
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            if refusal and refusal.retry_after:
                self.send_header("Retry-After", str(refusal.retry_after))
            self.end_headers()
            self.wfile.write(body)

        do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = answer

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as listener:
        proxy.address = f"http://127.0.0.1:{listener.server_port}"
        threading.Thread(target=listener.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield proxy
        finally:
            listener.shutdown()
