"""Every width has room for what it shows, and every text can be read."""

import numpy as np
from playwright.sync_api import expect

from bodies import CART, DISC, create, endless, ok, tick
from browsing import (
    ids,
    photograph,
    poll_now,
    visit,
)

# The least ratio of WCAG 2 between any visible text and what lies behind it, with that text.
CONTRAST = """() => {
    const parts = (colour) => colour.match(/[\\d.]+/g).map(Number);
    const linear = (part) => (part <= 0.04045 ? part / 12.92 : ((part + 0.055) / 1.055) ** 2.4);
    const weights = [0.2126, 0.7152, 0.0722];
    const light = (rgb) => weights.reduce((sum, w, i) => sum + w * linear(rgb[i] / 255), 0.05);
    const hasText = (node) => [...node.childNodes].some((c) => c.nodeType === 3 && c.data.trim());
    const ratios = [...document.querySelectorAll("body *")]
        .filter((node) => node.checkVisibility() && (hasText(node) || node.placeholder))
        .map((node) => {
            let [behind, opacity] = [null, 1];
            for (let at = node; at; at = at.parentElement) {
                const style = getComputedStyle(at);
                opacity *= style.opacity;
                if (parts(style.backgroundColor)[3] !== 0) behind ??= parts(style.backgroundColor);
            }
            const ink = parts(getComputedStyle(node, node.placeholder && "::placeholder").color);
            const seen = ink.map((part, i) => opacity * part + (1 - opacity) * behind[i]);
            const ratio = light(seen) / light(behind);
            return [Math.max(ratio, 1 / ratio), node.outerHTML];
        });
    return ratios.sort(([a], [b]) => a - b)[0];
}"""
OVERFLOWING = """() => [...document.querySelectorAll("td, th, section, header, html")]
    .filter((node) => node.checkVisibility() && node.scrollWidth > node.clientWidth)
    .map((node) => node.outerHTML.slice(0, 200))"""


def test_from_a_phone_to_a_desk_in_light_and_dark(server, page):
    ok(server.call("POST", "/v1/jobs", {"problem": DISC}), 202)
    job = ok(server.call("POST", "/v1/jobs", endless()), 202)["id"]
    for number in range(19):
        create(server, f"north-plant.line-{number}")
    for id, settings in (("trolley", {}), ("crane", {"soft": ["wall"]})):
        create(server, id, CART, settings=settings)
        for speed in np.linspace(0, 2, 60):
            tick(server, id, parameters={"state": [0, speed]})
    visit(page, server, "crane")
    expect(page.locator("#conflict")).to_be_visible()
    expect(page.locator("#jobs")).to_contain_text("running")
    ok(server.call("DELETE", f"/v1/jobs/{job}"))

    for width in (320, 390, 481, 600, 860, 861, 960, 1100, 1200, 1280, 1920):
        page.set_viewport_size({"width": width, "height": 800})
        for view in ("", "#/problems/crane")[width > 860 :]:
            page.evaluate("view => location.hash = view", view)
            expect(page.locator("#latest" if view else "#lists")).to_be_visible()
            assert page.evaluate(OVERFLOWING) == [], width
            if ids(page).first.is_visible():
                room = page.locator("#problems th").first.bounding_box()["width"]
                assert room > (100 if width >= 390 else 40), width
            for scheme in ("light", "dark") * (width in (390, 960, 1280)):
                page.emulate_media(color_scheme=scheme)
                ratio, text = page.evaluate(CONTRAST)
                assert ratio >= 4.5, text
                photograph(page, f"{width}-{scheme}-{'loop' if view else 'list'}")

    page.route("**/v1/**", lambda route: route.abort())
    poll_now(page)
    expect(page.locator("#outage")).to_be_visible()
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        ratio, text = page.evaluate(CONTRAST)
        assert ratio >= 4.5, text
