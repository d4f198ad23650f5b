"""Who is calling, and what every route asks of the caller."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import Http404, HttpRequest
from ninja import Field, Router, Schema
from ninja.pagination import LimitOffsetPagination
from ninja.security import HttpBearer
from pydantic import StringConstraints

from apps.api.models import Scope, Token
from apps.api.services import token_for
from apps.core.pages import Request
from apps.studies.access import study_for
from apps.studies.models import Study
from apps.studies.roles import Permission

router = Router(tags=["Token"])

# PostgreSQL stores no NUL.
Text = Annotated[str, StringConstraints(strip_whitespace=True, pattern=r"^[^\x00]*$")]


class Call(Request):
    auth: Token


class TokenAuth(HttpBearer):
    def authenticate(self, request: HttpRequest, token: str) -> Token | None:
        if found := token_for(token):
            request.user = found.user
        return found


class Pages(LimitOffsetPagination):
    class Input(Schema):
        limit: int = Field(100, ge=1, le=1000)
        offset: int = Field(0, ge=0, le=10**9)


@dataclass(frozen=True)
class Picked:
    """For `Pages`: a long list of which only the ids are counted off, and one page is fetched."""

    ids: QuerySet[Any]
    count: int
    records: QuerySet[Any]

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, page: slice) -> list[Any]:
        ids = list(self.ids.values_list("pk", flat=True)[page]) if page.start < self.count else []
        found = self.records.in_bulk(ids)
        return [found[pk] for pk in ids if pk in found]


def study_of(call: Call, code: str | None, *scopes: Scope, permission: Permission = Permission.VIEW) -> Study:
    """The token's study, if the token has one of these scopes and its user the permission."""
    if code not in (None, call.auth.study.code):
        raise Http404
    if not set(scopes) & set(call.auth.scopes):
        raise PermissionDenied(f"This token lacks the scope {' or '.join(scopes)}.")
    return study_for(call.user, call.auth.study.code, permission)


class TokenOut(Schema):
    user: str = Field(alias="user.username")
    study: str = Field(alias="study.code")
    simulated: bool = Field(alias="study.is_simulated")
    scopes: list[str]
    expires_at: datetime


@router.get("token", response=TokenOut, url_name="token")
def describe_token(request: Call) -> Token:
    """Whose token this is, and for which study."""
    study_of(request, None, *Scope)
    return request.auth
