"""Queries and time of every list, search and dashboard, at 10,000 and at 100,000 acquisitions.

The pages come over HTTP from gunicorn and PostgreSQL. Words on the command line pick pages by name.
"""

import os
import sys
import tempfile
import time
from datetime import date, timedelta
from typing import Any

import django
import numpy as np

from hemostudy.site.commands import prepare_environment
from tests.servers import Postgres, Redis
from tests.topology import WebServer, production_environment

SIZES = (10_000, 100_000)
WARM_UPS, REQUESTS = 4, 40
Headers = dict[str, str]


def signed_in(user: Any) -> Headers:
    from django.test import Client

    client = Client()
    client.force_login(user)
    return {"Cookie": f"sessionid={client.cookies['sessionid'].value}"}


def pages(originals: Any, acquisitions: int) -> dict[str, tuple[Headers, str]]:
    """Each as the coordinator of all 20 institutions sees it, unless named otherwise."""
    from benchmarks.scale_rows import FIRST

    world, study, api = originals.world, "/studies/S", "/api/v1/studies/S"
    listed, audit, long_ago = f"{study}/acquisitions/", f"{study}/audit/", date.today() - timedelta(900)
    sorts = ("subject", "visit", "operator", "trial", "probe", "body_site", "standing", "-pwv")
    of_coordinator = {
        "Subjects": f"{study}/subjects/",
        "Subjects, search": f"{study}/subjects/?q=V00077",
        "Subjects, by last visit": f"{study}/subjects/?sort=-last_visit",
        "A subject": f"/subjects/{FIRST + 77}/",
        "Acquisitions": listed,
        "Acquisitions, search": f"{listed}?q=V00077",
        "Acquisitions, search that all match": f"{listed}?q=V",
        "Acquisitions, search that none match": f"{listed}?q=nobody",
        "Acquisitions, one day": f"{listed}?day={date.today()}",
        "Acquisitions, good": f"{listed}?standing=good",
        "Acquisitions, failed": f"{listed}?standing=failed",
        "Acquisitions, middle page": f"{listed}?page={acquisitions // 50}",
        "Acquisitions, last page": f"{listed}?page={acquisitions // 25}",
        **{f"Acquisitions, by {key.strip('-')}": f"{listed}?sort={key}" for key in sorts},
        "Acquisitions, by pwv, middle page": f"{listed}?sort=pwv&page={acquisitions // 50}",
        "An acquisition": f"/acquisitions/{FIRST + 7777}/",
        "Visits": f"{study}/visits/",
        "Visits, to be signed": f"{study}/visits/?signed=no",
        "Visits, by subject": f"{study}/visits/?sort=subject",
        "Review queue": f"{study}/review/",
        "Review queue, good, by subject": f"{study}/review/?standing=good&sort=subject",
        "Audit log": audit,
        "Audit log, an action that never occurs": f"{audit}?action=erased",
        "Audit log, until long ago": f"{audit}?until={long_ago}",
        "Audit log, filters that never meet": f"{audit}?action=finished&user={world.operator.pk}",
        "Audit trail of a subject": f"/subjects/{FIRST + 77}/audit/",
        "Dashboard": f"{study}/reports/dashboard/",
    }
    of_token = {
        "API, subjects": f"{api}/subjects",
        "API, acquisitions": f"{api}/acquisitions",
        "API, measurements": f"{api}/measurements",
        "API, one measure": f"{api}/measurements?measure=pwv",
        "API, one subject's measurements": f"{api}/measurements?subject=V000077",
    }
    coordinator, token = signed_in(world.coordinator), {"Authorization": f"Bearer {originals.token}"}
    return {
        **{name: (coordinator, path) for name, path in of_coordinator.items()},
        "Acquisitions, one institution": (signed_in(originals.site_coordinator), listed),
        "Visits, one institution": (signed_in(originals.site_operator), f"{study}/visits/"),
        "Upload form": (signed_in(world.operator), f"{study}/upload/"),
        "Jobs": (signed_in(world.administrator), "/jobs/"),
        **{name: (token, path) for name, path in of_token.items()},
    }


def use_database(name: str) -> None:
    from django.db import connection

    connection.close()
    connection.settings_dict["NAME"] = name


def build() -> Any:
    from django.core.management import call_command
    from django.db import connection

    from benchmarks.scale_rows import Originals, multiply

    call_command("migrate", verbosity=0)
    originals = Originals()
    for size in SIZES:
        use_database("postgres")
        with connection.cursor() as cursor:
            cursor.execute(f"CREATE DATABASE with_{size} TEMPLATE postgres")
            # A busy server has no spare core for one query.
            cursor.execute(f"ALTER DATABASE with_{size} SET max_parallel_workers_per_gather = 0")
        use_database(f"with_{size}")
        multiply(originals, size)
    return originals


def count_queries(headers: Headers, path: str) -> int:
    from django.db import connection
    from django.test import Client
    from django.test.utils import CaptureQueriesContext

    client = Client(headers={"host": "127.0.0.1", **headers})
    client.get(path)
    with CaptureQueriesContext(connection) as queries:
        client.get(path)
    return len(queries)


def time_ms(server: WebServer, headers: Headers, path: str) -> float:
    began = time.perf_counter()
    status = server.request("GET", path, headers=headers).status_code
    if status != 200:
        raise SystemExit(f"{path} gave status {status}.")
    return 1000 * (time.perf_counter() - began)


def report(originals: Any, servers: dict[int, WebServer], words: list[str]) -> None:
    wanted = {}
    for size in SIZES:
        use_database(f"with_{size}")
        wanted[size] = pages(originals, size)
    print(f"{SIZES[0]:,} and {SIZES[1]:,} simulated acquisitions; load average {os.getloadavg()[0]:.1f}")
    print("Targets: the same queries, a p95 of about 200 ms, and a ratio of at most 2")
    print(f"{'':40}{'queries':>10}{'median, ms':>12}{'p95, ms':>12}{'ratio of medians':>18}")
    for name in (name for name in wanted[SIZES[0]] if all(word in name for word in words)):
        queries = []
        for size in SIZES:
            use_database(f"with_{size}")
            queries.append(count_queries(*wanted[size][name]))
        # The sizes take turns, so that a slow spell of the machine meets both.
        turns = range(WARM_UPS + REQUESTS)
        times = [[time_ms(servers[size], *wanted[size][name]) for size in SIZES] for _ in turns]
        median, p95 = np.percentile(times[WARM_UPS:], [50, 95], axis=0)
        figures = "".join(f"{value:6.0f}" for value in (*median, *p95))
        print(f"{name:40}{queries[0]:6}{queries[1]:4}{figures}{median[1] / median[0]:18.1f}", flush=True)


def set_up_django(folder: str, database_url: str) -> None:
    """Whatever installation the shell points at is left alone."""
    for name in [name for name in os.environ if name.startswith(("HEMOSTUDY_", "DJANGO_"))]:
        del os.environ[name]
    keys = {name: value for name, value in production_environment().items() if name.endswith("_KEY")}
    os.environ.update(keys, HEMOSTUDY_DATA=f"{folder}/data", DATABASE_URL=database_url, REDIS_URL="")
    prepare_environment()
    django.setup()


def main() -> None:
    with Postgres() as postgres, Redis() as redis, tempfile.TemporaryDirectory() as folder:
        set_up_django(folder, postgres.url())
        originals = build()
        small, large = (
            WebServer(folder, database_url=postgres.url(f"with_{size}"), redis_url=redis.url())
            for size in SIZES
        )
        with small, large:
            small.start()
            large.start()
            report(originals, dict(zip(SIZES, (small, large), strict=True)), sys.argv[1:])


if __name__ == "__main__":
    main()
