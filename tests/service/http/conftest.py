import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=15_000)


@pytest.fixture(scope="module")
def browser():
    # The first is the same engine without a window around it, and opens a page six times as fast.
    programs = map(shutil.which, ("chromium-headless-shell", "chromium", "chromium-browser"))
    if not (chromium := next(filter(None, programs), None)):
        pytest.skip("there is no chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])


@pytest.fixture
def page(browser):
    # The tests' own authority signs their certificates.
    page = browser.new_page(viewport={"width": 1280, "height": 720}, ignore_https_errors=True)
    faults = []
    page.on("pageerror", faults.append)
    ours = ("http://127.0.0.1", "https://127.0.0.1", "data:", "blob:")
    page.on("request", lambda r: r.url.startswith(ours) or faults.append(r.url))
    yield page
    page.close()
    assert faults == []
