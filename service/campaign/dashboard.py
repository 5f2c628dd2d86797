"""A campaign's status page, as a page of the Dask dashboard. This runs on the scheduler."""

import re
from contextlib import suppress
from typing import Any

from tornado.web import RequestHandler

_REFRESH_S = 5


class _PageHandler(RequestHandler):
    def initialize(self, pages: dict[str, bytes], name: str) -> None:
        self._content = pages[name]

    def get(self) -> None:
        self.set_header("Refresh", _REFRESH_S)
        self.write(self._content)


def show(name: str, page: bytes, dask_scheduler: Any) -> None:
    """Serve the page as /o3cdr-NAME."""
    pages = dask_scheduler.http_application.settings.setdefault("o3cdr_pages", {})
    if name not in pages:
        route = re.escape(f"/o3cdr-{name}"), _PageHandler, {"pages": pages, "name": name}
        dask_scheduler.http_application.add_handlers(".*", [route])
        with suppress(ImportError, LookupError):  # Dask does not promise that its menu stays so
            from distributed.dashboard.scheduler import template_variables

            entry = {"url": f"o3cdr-{name}", "name": f"o3cdr: {name}"}
            template_variables(dask_scheduler)["plots"].insert(0, entry)
    pages[name] = page
