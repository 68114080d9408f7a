"""The counts, the list of loops, and the address."""

import time
from urllib.parse import quote

import numpy as np
from playwright.sync_api import expect

from bodies import CART, CLIP, DISC, create, ok, tick
from browsing import (
    BLUE,
    PHONE,
    RED,
    expect_painted,
    ids,
    photograph,
    poll_now,
    visit,
)
from warmcone.formats import json
from warmcone_service.commands.demo import drone
from warmcone_service.store.recent import HEAD


def test_it_goes_from_empty_to_busy_without_a_reload(server, page):
    page.goto(server.url)
    expect(page.locator("#connection")).to_have_text("live")
    expect(page.locator("#no-problems")).to_be_visible()
    photograph(page, "empty")

    state, gusts = np.zeros(6), np.random.default_rng(0)
    create(server, "gripper")
    result = create(server, "drone", json.to_dict(drone.problem()))["result"]
    ok(server.call("POST", "/v1/jobs", {"problem": DISC}), 202)
    poll_now(page)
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
    expect_painted(page, "iterations", RED, exact=True)
    expect_painted(page, "plot", BLUE, exact=True)
    photograph(page, "busy")


def test_among_a_thousand_loops_those_in_trouble_are_on_the_first_screen(server, redis, page):
    create(server, "pump-7")
    for _ in range(5):
        tick(server, "pump-7")
    key = "warmcone:{default:pump-7}:problem"  # its last tick becomes a minute old
    ticks = redis.hget(key, "recent")
    redis.hset(key, "recent", HEAD.pack(6, time.time() - 60) + ticks[HEAD.size :])
    create(server, "arm-000")
    with redis.pipeline() as together:
        for id in (f"arm-{number:03}" for number in range(1, 997)):
            for part in ("problem", "history"):
                together.copy(*(f"warmcone:{{default:{each}}}:{part}" for each in ("arm-000", id)))
            together.zadd("warmcone:default:problems", {id: 0})
        together.execute()
    for id, settings in (("trolley", {}), ("crane", {"soft": ["wall"]})):
        create(server, id, CART, settings=settings, record=20)
        for speed in np.linspace(0, 2, 80):
            tick(server, id, parameters={"state": [0, speed]})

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
        photograph(page, name)

    page.get_by_role("button", name="Next").click()
    expect(page.locator("#range")).to_have_text("21–40 of 1,000")
    page.get_by_role("button", name="silent").click()
    expect(ids(page).first).to_have_text("pump-7")
    page.get_by_role("button", name="1 silent").click()
    page.fill("#search", "ARM-99")
    expect(ids(page)).to_have_count(7)
    page.get_by_role("button", name="id", exact=True).dblclick()
    expect(ids(page).first).to_have_text("arm-996")
    page.select_option("#status", "relaxed")
    expect(page.locator("#no-matches")).to_be_visible()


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
    poll_now(page)
    expect(page.locator("#no-problems")).to_be_visible()
    expect(page.locator("#loop-fault")).to_contain_text("there is no problem")


def test_the_counts_are_the_fleets_whatever_is_searched(server, page):
    create(server, "good")
    create(server, "bad", DISC | {"b": [5, -1, 0, 0]})
    visit(page, server)
    page.fill("#search", "goo")
    expect(ids(page)).to_have_text(["good"])
    expect(page.locator("#tiles")).to_have_text("1 failing 0 relaxed 0 silent 1 healthy")
    page.get_by_role("button", name="1 failing").click()
    expect(ids(page)).to_have_text(["bad"])
    expect(page.locator("#search")).to_have_value("")


def test_the_address_keeps_what_was_chosen(server, page):
    for number in range(24):
        create(server, f"a&b {number:02}", CLIP)
    create(server, "other")
    visit(page, server)
    page.get_by_role("button", name="healthy").click()
    page.fill("#search", "a&b ")
    page.select_option("#status", "optimal")
    page.get_by_role("button", name="id", exact=True).dblclick()
    page.get_by_role("button", name="Next").click()
    page.get_by_role("link", name="a&b 02").click()
    expect(page.locator("#title")).to_have_text("a&b 02")
    page.select_option("#variable", "last")

    page.reload()
    expect(ids(page)).to_have_text([f"a&b {number:02}" for number in (3, 2, 1, 0)])
    expect(page.locator("#title")).to_have_text("a&b 02")
    for control, value in (("#search", "a&b "), ("#status", "optimal"), ("#variable", "last")):
        expect(page.locator(control)).to_have_value(value)
    expect(page.get_by_role("button", name="healthy")).to_have_attribute("aria-pressed", "true")
    page.go_back()
    page.go_back()
    expect(page.locator("#range")).to_have_text("1–20 of 24")

    page.goto(f"{server.url}/?sort=size&status=fine&health=x&page=9&jobs=-1&constructor=1")
    expect(page.locator("#range")).to_have_text("21–25 of 25")
    expect(page.locator("#connection")).to_have_text("live")


def test_the_open_loop_stays_until_another_is_asked_for(server, page):
    create(server, "first")
    create(server, "second")
    visit(page, server)
    expect(page.locator("#title")).to_have_text("first")
    tick(server, "second", b=[5, -1, 0, 0])
    poll_now(page)
    expect(ids(page)).to_have_text(["second", "first"])
    page.fill("#search", "sec")
    expect(ids(page)).to_have_text(["second"])
    assert page.locator("#title").inner_text() == "first"


def test_the_focus_stays_with_its_loop_when_the_rows_change_places(server, page):
    for id in "abc":
        create(server, id)
    visit(page, server)
    page.get_by_role("link", name="c", exact=True).focus()
    for failing, order in (("c", "cab"), ("b", "bca")):
        tick(server, failing, b=[5, -1, 0, 0])
        poll_now(page)
        expect(ids(page)).to_have_text(list(order))
    page.keyboard.press("Enter")
    expect(page.locator("#title")).to_have_text("c")
