"""A small web server that knows nothing of poolscope. One of its URLs leaks.

python3 shop.py 8000
curl 'http://127.0.0.1:8000/books/[1-100]{,/preview}'
"""

import contextlib
import ctypes
import signal
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

BOOK = Path("/usr/share/common-licenses/GPL-3").read_bytes()
PREVIEW_BYTES = 16000

libc = ctypes.CDLL(None)
libc.malloc.argtypes = [ctypes.c_size_t]
libc.malloc.restype = ctypes.c_void_p


def preview(book: bytes) -> bytes:
    buffer = libc.malloc(PREVIEW_BYTES)  # The bug: this is never freed.
    ctypes.memmove(buffer, book, PREVIEW_BYTES)
    return ctypes.string_at(buffer, PREVIEW_BYTES)


class Shop(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        body = preview(BOOK) if self.path.endswith("/preview") else BOOK
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: object) -> None:
        """Logs nothing."""


if __name__ == "__main__":
    port = int(sys.argv[1]) if len(sys.argv) > 1 else 0
    server = HTTPServer(("127.0.0.1", port), Shop)
    # A shell starts its background jobs with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with server, contextlib.suppress(KeyboardInterrupt):
        print(f"listening on 127.0.0.1:{server.server_port}", flush=True)
        server.serve_forever()
