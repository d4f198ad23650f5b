import gc

from django.core.wsgi import get_wsgi_application
from django.urls import get_resolver

from hemostudy.site.commands import prepare_environment

prepare_environment()

application = get_wsgi_application()
# Imports every view now, so that no user waits for it and gunicorn's processes share the memory.
get_resolver().check()
# Else the garbage collector goes through all that was imported every few requests, for over 0.1 s.
gc.freeze()
