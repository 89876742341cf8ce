"""A real Chromium, as the `tab` fixture."""

from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import pytest
from playwright.sync_api import Page, sync_playwright

from tests.support.parts import program

HOSTILE = '<img src=x onerror=alert(1)>"\\'

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
_LOCAL = ("file:", "data:", "blob:", "http://127.0.0.1:")


@dataclass
class Tab:
    """Playwright's `page`, and its `problems`: errors, dialogs and requests that would leave."""

    page: Page
    problems: list[str] = field(default_factory=list)

    def __post_init__(self):
        self.page.set_default_timeout(120_000)
        self.page.on("console", self._on_console)
        self.page.on("pageerror", lambda error: self.problems.append(f"error: {error}"))
        self.page.on("dialog", self._on_dialog)
        self.page.route(lambda url: not url.startswith(_LOCAL), self._on_outside_request)

    def open_report(self, path):
        """Load a report and wait for its last chart, or for what stops it."""
        self.page.goto(Path(path).resolve().as_uri())
        while not self.problems and not self.page.locator("body[data-drawn]").count():
            self.page.wait_for_timeout(50)

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def _on_console(self, message):
        if message.type == "error":
            self.problems.append(f"console: {message.text}")

    def _on_dialog(self, dialog):
        self.problems.append(f"dialog: {dialog.message}")
        dialog.dismiss()

    def _on_outside_request(self, route):
        self.problems.append(f"request: {route.request.url}")
        route.abort()


@contextmanager
def open_tab(width=1280, height=900):
    chromium = program("chromium", "chromium-browser", "google-chrome")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=_FLAGS) as browser,
    ):
        yield Tab(browser.new_page(viewport={"width": width, "height": height}))


@pytest.fixture
def tab():
    # One browser for each test: while Playwright is open, `asyncio.run` fails in this thread.
    with open_tab() as opened:
        yield opened
