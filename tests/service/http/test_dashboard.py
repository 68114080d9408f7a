"""In real Chromium. WARMCONE_SCREENSHOTS names a folder to keep the pictures in."""

import json as plain_json
import os
import re
import time
from pathlib import Path
from urllib.parse import quote

import numpy as np
from playwright.sync_api import expect

from bodies import CART, DISC, create, endless, ok, tick
from switching import market_split
from warmcone import Problem
from warmcone.formats import json
from warmcone_service import Client
from warmcone_service.commands.demo import drone
from warmcone_service.processes.local import local_server

PHONE = {"width": 380, "height": 700}


def photograph(page, name, tmp_path):
    folder = Path(os.environ.get("WARMCONE_SCREENSHOTS", tmp_path))
    page.screenshot(path=folder / f"{name}.png", full_page=True)


def expect_painted(page, holder, colour):
    script = """([id, [r, g, b]]) => {
        const c = document.querySelector(`#${id} canvas`);
        const d = c?.getContext("2d").getImageData(0, 0, c.width, c.height).data;
        return d?.some((_, i) => i % 4 == 0 && d[i] == r && d[i + 1] == g && d[i + 2] == b);
    }"""
    deadline = time.monotonic() + 15
    while not page.evaluate(script, [holder, colour]):
        assert time.monotonic() < deadline, f"{holder} has no pixel of {colour}"
        page.wait_for_timeout(100)


def ids(page):
    return page.locator("#problems tbody a")


def test_it_goes_from_empty_to_busy_without_a_reload(server, page, tmp_path):
    page.goto(server.url)
    expect(page.locator("#connection")).to_have_text("live")
    expect(page.locator("#no-problems")).to_be_visible()
    photograph(page, "empty", tmp_path)

    state, gusts = np.zeros(6), np.random.default_rng(0)
    create(server, "gripper")
    result = create(server, "drone", json.to_dict(drone.problem()))["result"]
    ok(server.call("POST", "/v1/jobs", {"problem": DISC}), 202)
    page.get_by_role("link", name="drone").click()
    for step in range(1, 260):
        state = drone.advance(state, np.array(result["x"][:3])) + gusts.normal(0, 0.03, 6)
        values = {"state": state + 100 * (step == 120), "path": drone.path(step)}
        reply = tick(server, "drone", parameters=values)
        result = reply["result"] if step != 120 else result
        tick(server, "gripper", q=[-3, -step])
    expect(page.locator("#latest")).to_contain_text("Version 260")
    expect(page.locator("#ticks tbody tr").first).to_contain_text("optimalsqp, warm")
    expect(page.locator("#conflict")).to_contain_text("At version 121")
    expect(page.locator("#jobs")).to_contain_text("optimal")
    places = ok(server.call("GET", "/v1/problems/drone/state"))["active_set"]["cones"]
    expect(page.locator("#cones i")).to_have_count(90)
    expect(page.locator("#cones i.boundary")).to_have_count(places.count("boundary"))
    expect_painted(page, "iterations", [0xD6, 0x3C, 0x3C])
    expect_painted(page, "plot", [0x2F, 0x7E, 0xC7])
    photograph(page, "busy", tmp_path)


def test_among_a_thousand_loops_those_in_trouble_are_on_the_first_screen(server, page, tmp_path):
    create(server, "pump-7")
    for _ in range(5):
        tick(server, "pump-7")
    stopped = time.monotonic()
    for number in range(997):
        create(server, f"arm-{number:03}")
    for id, settings in (("trolley", {}), ("crane", {"soft": ["wall"]})):
        create(server, id, CART, settings=settings, record=20)
        for speed in np.linspace(0, 2, 80):
            tick(server, id, parameters={"state": [0, speed]})
            time.sleep(0.02)
    time.sleep(max(stopped + 5.1 - time.monotonic(), 0))

    for name, size in (("desktop", page.viewport_size), ("phone", PHONE)):
        page.set_viewport_size(size)
        tick(server, "crane")
        page.goto(server.url)
        expect(page.locator("#tiles")).to_have_text("1 failing 1 relaxed 1 silent 997 healthy")
        for at, id in enumerate(["trolley", "crane", "pump-7"]):
            expect(ids(page).nth(at)).to_have_text(id)
            expect(ids(page).nth(at)).to_be_in_viewport()
        if name == "desktop":
            ids(page).nth(1).click()
            expect(page.locator("#conflict")).to_contain_text("wall")
        assert page.evaluate("document.documentElement.scrollWidth") <= size["width"]
        photograph(page, name, tmp_path)

    page.get_by_role("button", name="Next").click()
    expect(page.locator("#range")).to_have_text("21–40 of 1000")
    page.get_by_role("button", name="silent").click()
    expect(ids(page).first).to_have_text("pump-7")
    page.get_by_role("button", name="1 silent").click()
    page.fill("#search", "ARM-99")
    expect(ids(page)).to_have_count(7)
    page.get_by_role("button", name="id", exact=True).dblclick()
    expect(ids(page).first).to_have_text("arm-996")
    page.select_option("#status", "relaxed")
    expect(page.locator("#no-matches")).to_be_visible()


def test_a_loops_address_opens_its_view_on_a_phone(server, page, tmp_path):
    create(server, "cart", CART, settings={"soft": ["wall"], "tol": 1e-7}, record=3)
    tick(server, "cart", parameters={"state": [0, 2]})
    page.set_viewport_size(PHONE)
    page.goto(f"{server.url}/#/problems/cart")
    expect(page.locator("#latest")).to_be_in_viewport()
    expect(page.locator("#latest")).to_contain_text("relaxed; wall gave way by 1.10")
    expect(page.locator("#conflict b")).to_have_text(["start", "motion", "motor", "wall", "rows"])
    expect(page.locator("#settings")).to_contain_text("tol 1e-7")
    expect(page.locator("#sizes")).to_contain_text("92 variables")
    page.select_option("#variable", "u")
    expect(page.locator("#plot .u-label").last).to_have_text("u")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    photograph(page, "loop", tmp_path)
    with page.expect_download() as download:
        page.click("#download")
    assert len(plain_json.loads(download.value.path().read_text())["ticks"]) == 2
    page.click("#back")
    expect(ids(page)).to_be_visible()


def test_a_conflict_shows_the_bounds_that_take_part(server, page):
    rules = {"A": [[-1, -1], [1, 0], [0, 1]], "b": [-9, 3, 4], "cones": {"l": 3}}
    named = {"variables": {"wind": 0, "sun": [1]}, "constraints": {"need": 0}}
    create(server, "grid", {"q": [1, 1]} | rules | named)
    page.goto(f"{server.url}/#/problems/grid")
    expect(page.locator("#conflict li")).to_have_text(
        ["need", "wind <= 3", "sun [0] <= 4", "rows 0–2"]
    )


def test_ids_and_names_stay_text(server, page):
    id = '<img src=x onerror="document.title=1">  ?#%'
    create(server, id, DISC | {"variables": {id: [0, 1]}, "constraints": {id: [1, 2, 3]}})
    tick(server, quote(id, safe=""), b=[5, -1, 0, 0])
    tick(server, quote(id, safe=""), b=DISC["b"])
    page.goto(server.url)
    ids(page).click()
    for shown in ("#title", "#conflict b", "#plot .u-label >> nth=1"):
        expect(page.locator(shown).first).to_have_text(id)
    assert page.locator("img").count() == 0
    ok(server.call("DELETE", f"/v1/problems/{quote(id, safe='')}"), 204)
    expect(page.locator("#no-problems")).to_be_visible()
    expect(page.locator("#loop-fault")).to_contain_text("there is no problem")


def test_it_says_when_it_is_cut_off_and_catches_up(server, page):
    create(server)
    page.goto(server.url)
    expect(page.locator("#connection")).to_have_text("live")
    page.route("**/v1/**", lambda route: route.abort())
    expect(page.locator("#connection")).to_have_text("reconnecting")
    tick(server)
    page.unroute("**/v1/**")
    expect(page.locator("#connection")).to_have_text("live")
    expect(page.locator("#latest")).to_contain_text("Version 2")


def test_only_a_key_that_writes_can_cancel_a_job(redis, redis_url, page):
    keys = [f"--api-key={key},namespace=default" for key in ("writer", "reader,read-only")]
    with local_server("--redis-url", redis_url, "--job-workers=0", *keys) as server:
        with Client(server.url, "writer") as client:
            client.submit(Problem(**DISC), **endless()["settings"])
        page.goto(server.url)
        for key, outcome in (("wrong", "that key was refused"), ("reader", "live")):
            page.fill("#key", key)
            page.get_by_role("button", name="Watch").click()
            expect(page.locator("#connection")).to_have_text(outcome)
        expect(page.locator("#jobs tbody tr")).to_have_count(1)
        assert page.get_by_role("button", name="Cancel").count() == 0
        page.evaluate("sessionStorage.setItem('key', 'writer')")
        page.get_by_role("button", name="Cancel").click()
        expect(page.locator("#jobs")).to_contain_text("cancelled")


def test_the_reference_needs_nothing_from_outside(server, page):
    page.goto(f"{server.url}/docs")
    expect(page.get_by_text("Update And Solve")).to_be_visible()


def test_a_loop_with_integers_shows_its_gap_and_its_plan_at_a_limit(server, page, tmp_path):
    create(server, "split", json.to_dict(market_split()), settings={"max_iterations": 200})
    page.goto(server.url)
    page.get_by_role("link", name="split").click()
    expect(page.locator("#latest")).to_contain_text(re.compile(r"gap \d+% after 200 nodes"))
    expect(page.locator("#sizes")).to_contain_text("(44 integer)")
    expect(page.locator("#iterations-title")).to_have_text("Nodes")
    expect_painted(page, "plot", [0x2F, 0x7E, 0xC7])
    photograph(page, "integers", tmp_path)
    odd = {"q": [0], "A": [[2]], "b": [1], "cones": {"z": 1}, "integers": [0]}
    tick(server, "split", problem=odd)
    expect(page.locator("#conflict")).to_contain_text("no whole plan existed")
