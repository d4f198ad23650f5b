"""What a session notes besides its user: the last activity, and whether a code was given."""

import time
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.contrib import auth, messages
from django.http import HttpRequest, HttpResponse

ACTIVE_AT, GAVE_CODE = "active_at", "gave_code"
# Noting every request would make each page a write.
_NOTED_EVERY_S = 60


def note_activity(*, request: HttpRequest, **kwargs: Any) -> None:
    request.session[ACTIVE_AT] = time.time()


class SessionRulesMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if request.user.is_authenticated:
            request.user.lacks_second_step = not request.session.get(GAVE_CODE)
            request.user.is_only_reading = request.method == "GET"
            idle_s = time.time() - request.session.get(ACTIVE_AT, 0)
            is_poll = request.method == "GET" and "HX-Request" in request.headers
            if idle_s > 60 * settings.IDLE_MINUTES:
                auth.logout(request)
                messages.info(request, f"You were signed out after {settings.IDLE_MINUTES} idle minutes.")
            elif idle_s > _NOTED_EVERY_S and not is_poll:
                note_activity(request=request)
        return self.get_response(request)
