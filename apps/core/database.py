"""Setting up a connection, and reading a database that others are writing to."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.db import connection, transaction


def tune_connection(*, connection: Any, **_: Any) -> None:
    if connection.vendor == "postgresql":
        # Compiling one of our queries takes longer than running it.
        with connection.connection.cursor() as cursor:
            cursor.execute("SET jit = off")


@contextmanager
def one_moment() -> Iterator[None]:
    """Every query inside sees the same moment, and no writer has to wait."""
    database: Any = connection
    if database.vendor == "sqlite":
        database.ensure_connection()
        usual, database.transaction_mode = database.transaction_mode, "DEFERRED"
        try:
            with transaction.atomic():
                yield
        finally:
            database.transaction_mode = usual
    else:
        with transaction.atomic(), database.cursor() as cursor:
            cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            yield
