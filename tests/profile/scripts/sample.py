"""Made data/version3.profile, with every record of that version:

    poolscope profile --sample 4k --leaks -o version3.profile -- /usr/bin/python3 -S sample.py
"""
import ctypes
import mmap
import os
import signal
import time

libc = ctypes.CDLL(None)
libc.malloc.restype = libc.calloc.restype = libc.pool_scope_create.restype = ctypes.c_void_p
KEEP = 2
KEPT = []


class Options(ctypes.Structure):
    _fields_ = [("name", ctypes.c_char_p), ("policy", ctypes.c_int), ("rest", ctypes.c_size_t * 10)]


def serve(label, work):
    scope = ctypes.c_void_p(libc.pool_scope_create(ctypes.byref(Options(b"request", KEEP))))
    libc.pool_scope_enter(scope)
    libc.pool_scope_label(label)
    work()
    libc.pool_scope_end(scope)


def leak():
    owner = libc.calloc(1, 200_000)
    ctypes.c_void_p.from_address(owner).value = libc.calloc(1, 300_000)


def add_mapping():
    KEPT.append(mmap.mmap(-1, 4 << 20, mmap.MAP_PRIVATE))
    KEPT[-1].write(b"m" * (4 << 20))


def run_away():
    KEPT.append(b"x" * 9_000_000)
    os.kill(os.getpid(), signal.SIGKILL)


for _ in range(100):
    if os.fork() == 0:
        serve(b"/worker", lambda: bytes(250_000))
        os._exit(0)
    os.wait()
for _ in range(5):
    serve(b"/leak", leak)
    serve(b"/map", add_mapping)
    time.sleep(1)
serve(b"/export", run_away)
