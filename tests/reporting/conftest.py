import shutil
from pathlib import Path

import pytest


@pytest.fixture
def open_report():
    """Opens out/report.html. The test fails if the page has an error or asks for anything else."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, faults = browser.new_page(viewport={"width": 1280, "height": 800}), []
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda request: request.url.endswith("report.html") or faults.append(request.url))
        yield lambda: page.goto(Path("out/report.html").resolve().as_uri()) and page
        browser.close()
    assert not faults
