"""A Django site that builds as many records as the query asks for."""
import json

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.http import HttpRequest, HttpResponse
from django.urls import path


def report(request: HttpRequest) -> HttpResponse:
    records = [
        {"id": n, "name": f"item-{n}", "tags": ["new", f"size-{n % 7}"]}
        for n in range(int(request.GET["rows"]))
    ]
    return HttpResponse(f"{len(json.dumps(records))}\n")


settings.configure(ROOT_URLCONF=__name__, ALLOWED_HOSTS=["*"], SECRET_KEY="-")
urlpatterns = [path("report", report)]
application = get_wsgi_application()
