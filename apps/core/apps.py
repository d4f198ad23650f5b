from django.apps import AppConfig
from django.core.signals import request_finished
from django.db.backends.signals import connection_created

from apps.core.database import tune_connection
from apps.core.scratch import clear_abandoned_if_due


class CoreConfig(AppConfig):
    name = "apps.core"

    def ready(self) -> None:
        connection_created.connect(tune_connection)
        request_finished.connect(clear_abandoned_if_due)
