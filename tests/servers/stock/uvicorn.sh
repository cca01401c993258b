#!/usr/bin/env bash
# uvicorn with a bare ASGI application, which leaks through ctypes.
# shellcheck source=tests/servers/stock/lib.sh
. "$(dirname "$0")/lib.sh"

serve() {
    cat >site_async.py <<'END'
import asyncio
import ctypes

malloc = ctypes.CDLL(None).malloc
malloc.restype = ctypes.c_void_p
CACHE = []


async def answer(path):
    await asyncio.sleep(0)
    if path.startswith("/leak"):
        ctypes.memset(malloc(64 << 10), 1, 64 << 10)  # leak
    if path.startswith("/cache"):
        CACHE.append("c" * 50000 + path)  # cache
    return len([{"word": "w" * 64 + str(i)} for i in range(50000 if path == "/heavy" else 1)])  # heavy


async def application(scope, receive, send):
    body = f"{scope['path']} {await answer(scope['path'])}\n".encode()
    await send({"type": "http.response.start", "status": 200, "headers": []})
    await send({"type": "http.response.body", "body": body})
END
    exec "$@" /usr/bin/uvicorn --host 127.0.0.1 --port "$port" --lifespan off --log-level warning \
        site_async:application
}

dispatch "$@"
