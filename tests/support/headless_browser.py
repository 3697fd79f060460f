"""A page in the machine's own Chromium, for the tests of the report and the dashboard."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
]


@contextmanager
def browser_page(allowed: str) -> Iterator[tuple[Any, list[str]]]:
    """The page, and the addresses that it asked for which do not start with `allowed`. Those are blocked."""
    playwright = pytest.importorskip("playwright.sync_api", reason="the browser tests need playwright")
    chromium = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, _NAMES)), None)
    if chromium is None:
        pytest.skip("the browser tests need chromium on PATH, or its path in $CHROMIUM")
    blocked: list[str] = []

    def screen(route: Any) -> None:
        if route.request.url.startswith(allowed):
            route.continue_()
        else:
            blocked.append(route.request.url)
            route.abort()

    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=_OFFLINE)
        try:
            page = browser.new_page(viewport={"width": 1500, "height": 900})
            page.set_default_timeout(180_000)
            page.route("**/*", screen)
            yield page, blocked
        finally:
            browser.close()
