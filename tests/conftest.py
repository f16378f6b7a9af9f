"""Shares out the tests' work between their processes, and lends them a browser."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

import fmt_storm_plugin as fmt

# Two processes that each start a thread for every core of BLAS only slow each other down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path and not os.environ.get("CI"):
        pytest.skip("Chromium is not on PATH")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=quiet)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a report, and fails the test on any request, dialog or message in the console."""
    page, trouble = browser.new_page(), []
    page.on("request", lambda request: request.url.endswith("report.html") or trouble.append(request.url))
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(what))

    def open_report(tree, **options):
        fmt.report(tree, tmp_path / "report.html", **options)
        page.goto((tmp_path / "report.html").as_uri())
        return page

    yield open_report
    page.close()
    assert trouble == []
