from django.apps import AppConfig


class AnalysisConfig(AppConfig):
    name = "apps.analysis"

    def ready(self) -> None:
        from apps.analysis.entries import follow_acquisitions

        follow_acquisitions()
