"""Version 1 of the REST API. Keys and routes may be added here, and none renamed."""

from typing import Any

from django.core.exceptions import NON_FIELD_ERRORS, PermissionDenied, ValidationError
from django.http import HttpRequest, HttpResponse
from ninja import NinjaAPI, Swagger, errors

from apps.api.v1 import access, acquisitions, reports, subjects
from apps.core.validators import messages_by_field
from hemostudy.errors import InputError

api = NinjaAPI(
    title="Hemostudy",
    version="1",
    description="Send a token from the study's Protocol page as `Authorization: Bearer TOKEN`.",
    urls_namespace="api",
    auth=access.TokenAuth(),
    # Swagger's validator is on another host.
    docs=Swagger(settings={"validatorUrl": None}),
)
for _router in (access.router, subjects.router, acquisitions.router, reports.router):
    api.add_router("", _router)


def _refusal(request: HttpRequest, status: int, by_field: dict[str, list[str]]) -> HttpResponse:
    general = by_field.pop(NON_FIELD_ERRORS, [])
    named = [f"{name}: {message}" for name, messages in by_field.items() for message in messages]
    return api.create_response(
        request, {"detail": " ".join(general + named), "fields": by_field}, status=status
    )


@api.exception_handler(ValidationError)
def _invalid(request: HttpRequest, error: Any) -> HttpResponse:
    return _refusal(request, 422, messages_by_field(error))


@api.exception_handler(errors.ValidationError)
def _malformed(request: HttpRequest, error: Any) -> HttpResponse:
    return _refusal(request, 422, {str(fault["loc"][-1]): [f"{fault['msg']}."] for fault in error.errors})


@api.exception_handler(InputError)
def _unusable(request: HttpRequest, error: Any) -> HttpResponse:
    return _refusal(request, 422, {NON_FIELD_ERRORS: [str(error)]})


@api.exception_handler(PermissionDenied)
def _forbidden(request: HttpRequest, error: Any) -> HttpResponse:
    return _refusal(request, 403, {NON_FIELD_ERRORS: [str(error)]})
