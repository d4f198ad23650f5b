"""Settings. With no environment variable set, everything lives in one data folder."""

import secrets
from pathlib import Path
from typing import Any

import environ

from hemostudy.site.keys import read_or_create
from hemostudy.site.logs import logging_settings
from hemostudy.site.production import require_complete

# NAME_FILE names a file that holds the value of NAME, which is how container secrets arrive.
env = environ.FileAwareEnv()

PRODUCTION = env.bool("HEMOSTUDY_PRODUCTION", default=False)
if PRODUCTION:
    require_complete(env)

DATA_DIR = Path(env.str("HEMOSTUDY_DATA", default="") or "hemostudy-data").expanduser().resolve()
DATA_DIR.mkdir(mode=0o700, parents=True, exist_ok=True)
SCRATCH_DIR = DATA_DIR / "scratch"
SCRATCH_DIR.mkdir(mode=0o700, exist_ok=True)

DEBUG = False
SECRET_KEY = env.str("HEMOSTUDY_SECRET_KEY", default="") or read_or_create(
    DATA_DIR / "keys" / "secret.key", lambda: secrets.token_urlsafe(50)
)
IDENTITY_KEY = env.str("HEMOSTUDY_IDENTITY_KEY", default="").strip()
IDENTITY_KEY_FILE = DATA_DIR / "keys" / "identity.key"
ALLOWED_HOSTS = env.list("HEMOSTUDY_HOSTS", default=["127.0.0.1", "localhost"])
# Only `serve` switches this on: it listens on loopback, so whoever sees the page sits at the machine.
FIRST_RUN_PAGE = False

if PRODUCTION:
    # The proxy ends TLS and always sets this header; gunicorn must be reachable through it alone.
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_REDIRECT_EXEMPT = [r"^(health|ready)/$"]
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

INSTALLED_APPS = [
    "apps.core",
    "apps.audit",
    "apps.accounts",
    "apps.jobs",
    "apps.operations",
    "apps.institutions",
    "apps.operators",
    "apps.probes",
    "apps.lab",
    "apps.studies",
    "apps.subjects",
    "apps.acquisitions",
    "apps.quality",
    "apps.analysis",
    "apps.review",
    "apps.reports",
    "apps.exports",
    "apps.privacy",
    "apps.imports",
    "apps.api",
    "apps.demo",
    "apps.governance",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "django.forms",
    "django_filters",
    "django_tables2",
    "ninja",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "apps.accounts.sessions.SessionRulesMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "apps.core.middleware.PageMiddleware",
    "apps.accounts.views.own.ClosedStudiesMiddleware",
]
ROOT_URLCONF = "hemostudy.site.urls"
WSGI_APPLICATION = "hemostudy.site.wsgi.application"

# The wheel carries the templates inside this package; a checkout has them at its root.
_HERE = Path(__file__).resolve().parent
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_HERE / "templates" if (_HERE / "templates").is_dir() else _HERE.parents[1] / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
            "builtins": ["apps.core.templatetags.ui"],
        },
    }
]
FORM_RENDERER = "django.forms.renderers.TemplatesSetting"
DJANGO_TABLES2_TEMPLATE = "core/table.html"

DATABASES: dict[str, dict[str, Any]]
if env.str("DATABASE_URL", default=""):
    DATABASES = {"default": env.db("DATABASE_URL") | {"CONN_MAX_AGE": 60, "CONN_HEALTH_CHECKS": True}}
    DATABASES["default"].setdefault("OPTIONS", {}).setdefault("connect_timeout", 10)
else:
    DATABASES = {
        "default": {
            "ENGINE": "django.db.backends.sqlite3",
            "NAME": DATA_DIR / "hemostudy.sqlite3",
            # A deferred transaction that turns into a writer fails at once instead of waiting its turn.
            "OPTIONS": {
                "transaction_mode": "IMMEDIATE",
                "timeout": 60,
                "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA secure_delete=ON",
            },
        }
    }
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

AUTH_USER_MODEL = "core.User"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 10}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
    {"NAME": "django.contrib.auth.password_validation.NumericPasswordValidator"},
]
LOGIN_URL = "accounts:login"
LOGIN_REDIRECT_URL = "studies:home"
LOGOUT_REDIRECT_URL = LOGIN_URL
IDLE_MINUTES = max(env.int("HEMOSTUDY_IDLE_MINUTES", default=30), 2)
SENDS_EMAIL = bool(env.str("HEMOSTUDY_EMAIL_URL", default=""))
if SENDS_EMAIL:
    vars().update(env.email_url("HEMOSTUDY_EMAIL_URL"))
    DEFAULT_FROM_EMAIL = env.str("HEMOSTUDY_EMAIL_FROM", default="") or f"hemostudy@{ALLOWED_HOSTS[0]}"
    EMAIL_TIMEOUT = 15
MESSAGE_STORAGE = "django.contrib.messages.storage.session.SessionStorage"

LANGUAGE_CODE = "en-gb"
TIME_ZONE = "UTC"
USE_I18N = False
USE_TZ = True
FORMAT_MODULE_PATH = "hemostudy.site.formats"

STATIC_URL = "/static/"
WHITENOISE_USE_FINDERS = True
STORAGES: dict[str, dict[str, Any]] = {
    "default": {"BACKEND": "apps.core.storage.DurableStorage", "OPTIONS": {"location": DATA_DIR}},
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
S3_BUCKET = env.str("HEMOSTUDY_S3_BUCKET", default="")
if S3_BUCKET:
    # Credentials and region come from boto3's own AWS_ variables. No page ever links into the bucket.
    STORAGES["default"] = {
        "BACKEND": "storages.backends.s3.S3Storage",
        "OPTIONS": {
            "bucket_name": S3_BUCKET,
            "endpoint_url": env.str("HEMOSTUDY_S3_ENDPOINT", default="") or None,
            "max_memory_size": 16 << 20,
        },
    }
FILE_UPLOAD_HANDLERS = ["django.core.files.uploadhandler.TemporaryFileUploadHandler"]
FILE_UPLOAD_TEMP_DIR = SCRATCH_DIR

REDIS_URL = env.str("REDIS_URL", default="")
# A job's state is in the database and the broker only wakes a worker, so a lost message loses nothing.
CELERY_TASK_IGNORE_RESULT = True
CELERY_TASK_PUBLISH_RETRY = False
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False
CELERY_WORKER_HIJACK_ROOT_LOGGER = False
JOB_TIME_FACTOR = env.float("HEMOSTUDY_JOB_TIME_FACTOR", default=1.0)
WORKER_MEMORY_MB = env.int("HEMOSTUDY_WORKER_MEMORY_MB", default=4096)
# In kB. A process that a large job has left this big is replaced before the next one.
CELERY_WORKER_MAX_MEMORY_PER_CHILD = 1 << 20
SWEEP_INTERVAL_S = 5
# The schedule is this one entry, so beat needs no file.
CELERY_BEAT_SCHEDULER = "celery.beat:Scheduler"
CELERY_BEAT_SCHEDULE = {
    "sweep": {
        "task": "apps.jobs.tasks.sweep_jobs",
        "schedule": SWEEP_INTERVAL_S,
        "options": {"expires": SWEEP_INTERVAL_S},
    }
}
CELERY_BROKER_TRANSPORT_OPTIONS: dict[str, Any]
if REDIS_URL:
    CELERY_BROKER_URL = REDIS_URL
    CELERY_BROKER_TRANSPORT_OPTIONS = {"socket_connect_timeout": 2, "socket_timeout": 5}
    CELERY_WORKER_PREFETCH_MULTIPLIER = 1
else:
    CELERY_BROKER_URL = "filesystem://localhost"
    CELERY_BROKER_TRANSPORT = "hemostudy.site.broker:Transport"
    CELERY_BROKER_TRANSPORT_OPTIONS = {
        "data_folder_in": str(DATA_DIR / "broker" / "queue"),
        "data_folder_out": str(DATA_DIR / "broker" / "queue"),
        "control_folder": str(DATA_DIR / "broker" / "control"),
        "polling_interval": 0.1,
    }
    # With a prefetch limit, a worker on a polling broker naps for two seconds between messages.
    CELERY_WORKER_PREFETCH_MULTIPLIER = 0

LOGGING = logging_settings()
