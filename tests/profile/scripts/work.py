"""Allocates at lines that script_test.c finds by their comments."""
import ctypes
import gc
import sys
import threading
import zlib

libc = ctypes.CDLL(None)
CACHE = []


class Shop:
    def größe(self):
        return len(bytes(7_000_000))  # heavy


def leak(_):
    return libc.malloc(3_000_000)  # leak


def numbers():
    yield Shop().größe()  # generator


def work():
    sum(numbers())  # caller
    sorted([1], key=leak)
    CACHE.append("c" * (5_000_000 + len(CACHE)))  # cache


def churn():
    while True:
        zlib.compress(b"x" * 10_000)
        exec(compile("[str(i) for i in range(20)]", "made", "exec"))


if sys.argv[1:] == ["churn"]:
    for _ in range(3):
        threading.Thread(target=churn, daemon=True).start()
    for _ in range(10):
        gc.collect()
else:
    work()
print("done")
