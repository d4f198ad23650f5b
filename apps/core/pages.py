"""The two kinds of page that most views are: a form in front of a service, and a list."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import django_filters
import django_tables2 as tables
from django.contrib import messages
from django.core.exceptions import ValidationError
from django.core.paginator import Page, Paginator
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from apps.core.forms import Layout
from apps.core.models import User
from hemostudy.errors import InputError

ROWS_PER_PAGE = 25


class Request(HttpRequest):
    """A request that the login middleware has let through."""

    user: User
    # Set by a list whose filters offer only what belongs to its study.
    study: Any


@dataclass(frozen=True)
class Link:
    label: str
    url: str


def posted(request: HttpRequest) -> Any:
    """Form data, or None where the form is only being shown."""
    return request.POST if request.method == "POST" else None


def form_page(
    request: HttpRequest,
    form: Layout,
    act: Callable[..., Any],
    *,
    title: str,
    back: str,
    submit: str = "Save",
    done: str = "Saved.",
    template: str = "core/form.html",
    **context: Any,
) -> HttpResponse:
    """Calls `act` with the cleaned fields, then goes to the page of what it returns, or `back`."""
    if form.is_valid():
        try:
            result = act(**form.cleaned_data)
        except (ValidationError, InputError) as error:
            form.add_refusal(error)
        else:
            if done:
                messages.success(request, done)
            return redirect(result if hasattr(result, "get_absolute_url") else back)
    context |= {"form": form, "title": title, "back": back, "submit": submit}
    return render(request, template, context, status=400 if form.errors else 200)


class SearchFilter(django_filters.CharFilter):
    """Every word must occur in one of the fields."""

    def __init__(self, *fields: str, label: str = "Search") -> None:
        super().__init__(label=label)
        self.searched = fields

    def filter(self, qs: QuerySet[Any], value: str) -> QuerySet[Any]:
        for word in (value or "").split():
            qs = qs.filter(Q(*((f"{field}__icontains", word) for field in self.searched), _connector=Q.OR))
        return qs


def _ids_on(page: "Page[Any]", ordered: QuerySet[Any]) -> list[int]:
    """Counted off from whichever end of the list is nearer."""
    ids, count = ordered.values_list("pk", flat=True), page.paginator.count
    start, end = max(page.start_index() - 1, 0), page.end_index()
    if start <= count - end:
        return list(ids[start:end])
    return list(ids.reverse()[count - end : count - start])[::-1]


def list_page(
    request: HttpRequest,
    rows: QuerySet[Any],
    table_class: type[tables.Table],
    filter_class: type[django_filters.FilterSet],
    *,
    title: str,
    empty: str,
    actions: Sequence[Link] = (),
    exclude: Sequence[str] = (),
    shown: Callable[[list[int]], Iterable[Any]] | None = None,
    template: str = "core/list.html",
    **context: Any,
) -> HttpResponse:
    """Where `rows` are only filtered and sorted, `shown` fetches the records for a page's ids."""
    filters = filter_class(request.GET, queryset=rows, request=request)
    table = table_class(filters.qs, exclude=exclude)
    tables.RequestConfig(request, paginate=False).configure(table)
    # Rows that tie under the chosen order would otherwise repeat or go missing between pages.
    ordered = table.data.data
    ordered = ordered.order_by(*(ordered.query.order_by or ordered.model._meta.ordering), "pk")
    table.paginator = Paginator(table.rows, ROWS_PER_PAGE)
    # Counted without the joins that an order may bring.
    table.paginator.count = filters.qs.count()
    table.page = table.paginator.get_page(request.GET.get("page"))
    # The ids first, so that joins and subqueries are worked out for these rows alone.
    ids = _ids_on(table.page, ordered)
    records = shown(ids) if shown else rows.filter(pk__in=ids)
    table.page.object_list.data = sorted(records, key=lambda record: ids.index(record.pk))
    context |= {"title": title, "table": table, "filters": filters.form, "actions": actions, "empty": empty}
    return render(request, template, context)
