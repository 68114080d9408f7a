"""For tests in real Chromium. WARMCONE_SCREENSHOTS names a folder to keep their pictures in."""

import os
import time
from pathlib import Path

from playwright.sync_api import expect

PHONE = {"width": 390, "height": 700}
BLUE, RED = [0x2F, 0x7E, 0xC7], [0xBF, 0x26, 0x26]  # of a first line, and of a failed tick


def visit(page, server, loop=None):
    page.goto(f"{server.url}/#/problems/{loop}" if loop else server.url)
    expect(page.locator("#connection")).to_have_text("live")


def poll_now(page):
    """As when the tab comes to the front. It spares a test the wait for the next poll."""
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")


def ids(page):
    return page.locator("#problems tbody a")


def photograph(page, name):
    if folder := os.environ.get("WARMCONE_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)


def painted(page, holder, colour, exact=False):
    """The rows of a chart's canvas that have a pixel of this colour.

    Unless `exact`, a nearly equal one counts, since smoothing leaves a thin, sloping line no other.
    """
    script = """([id, colour, exact]) => {
        const canvas = document.querySelector(`#${id} canvas`);
        if (!canvas?.width) return [];
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        const rows = new Set();
        for (let i = 0; i < data.length; i += 4) {
            const isNear = colour.every((part, k) => Math.abs(data[i + k] - part) < 3);
            const isSame = colour.every((part, k) => data[i + k] === part);
            if (exact ? isSame : isNear && data[i + 3] > 90) {
                rows.add(Math.floor(i / 4 / canvas.width));
            }
        }
        return [...rows];
    }"""
    return page.evaluate(script, [holder, colour, exact])


def expect_painted(page, holder, colour, exact=False):
    deadline = time.monotonic() + 15
    while not (rows := painted(page, holder, colour, exact)):
        assert time.monotonic() < deadline, f"{holder} has no pixel of {colour}"
        page.wait_for_timeout(50)
    return rows
