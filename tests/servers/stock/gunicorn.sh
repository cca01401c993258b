#!/usr/bin/env bash
# gunicorn with Django. Two threaded workers become www-data, and leak through ctypes.
# shellcheck source=tests/servers/stock/lib.sh
. "$(dirname "$0")/lib.sh"

serve() {
    cat >shop.py <<'END'
import ctypes

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.http import HttpResponse
from django.urls import re_path

malloc = ctypes.CDLL(None).malloc
malloc.restype = ctypes.c_void_p
CACHE = []


def view(request):
    if request.path.startswith("/leak"):
        ctypes.memset(malloc(64 << 10), 1, 64 << 10)  # leak
    if request.path.startswith("/cache"):
        CACHE.append(request.path.ljust(50000))  # cache
    rows = int(request.GET.get("rows", 10000)) if request.path == "/heavy" else 1
    words = [{"word": "w" * 64 + str(i)} for i in range(rows)]  # heavy
    return HttpResponse(f"{request.path} {len(words)}\n")


urlpatterns = [re_path("", view)]
settings.configure(ALLOWED_HOSTS=["127.0.0.1"], ROOT_URLCONF=__name__, SECRET_KEY="none")
application = get_wsgi_application()
END
    exec "$@" /usr/bin/gunicorn --bind "127.0.0.1:$port" --user www-data --group www-data \
        --workers 2 --threads 4 --log-level warning shop
}

dispatch "$@"
