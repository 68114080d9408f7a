"""One loop's view: its state, its conflict and its ticks."""

import json as plain_json
import re
import time

import numpy as np
import pytest
from playwright.sync_api import expect

from bodies import CART, DISC, create, ok, rewind, snapshot, tick
from browsing import (
    BLUE,
    PHONE,
    RED,
    expect_painted,
    ids,
    painted,
    photograph,
    poll_now,
    visit,
)
from switching import market_split
from warmcone.formats import json


def test_a_loops_address_opens_its_view_on_a_phone(server, page):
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
    photograph(page, "loop")
    with page.expect_download() as download:
        page.click("#download")
    assert len(plain_json.loads(download.value.path().read_text())["ticks"]) == 2
    page.click("#back")
    expect(ids(page)).to_be_visible()


def test_a_conflict_shows_the_bounds_that_take_part(server, page):
    rules = {"A": np.r_[-np.ones((1, 5)), np.eye(5)], "b": [-99, 3, 4, 4, 4, 5], "cones": {"l": 6}}
    named = {"variables": {"wind": 0, "sun": [1, 2, 3, 4]}, "constraints": {"need": 0}}
    create(server, "grid", {"q": np.ones(5)} | rules | named)
    page.goto(f"{server.url}/#/problems/grid")
    expect(page.locator("#conflict li")).to_have_text(
        ["need", "wind <= 3", "sun [0–2] <= 4", "sun [3] <= 5", "rows 0–5"]
    )


def test_a_loop_with_integers_shows_its_gap_and_its_plan_at_a_limit(server, page):
    create(server, "split", json.to_dict(market_split()), settings={"max_iterations": 200})
    page.goto(server.url)
    page.get_by_role("link", name="split").click()
    expect(page.locator("#latest")).to_contain_text(re.compile(r"gap \d+% after 200 nodes"))
    expect(page.locator("#sizes")).to_contain_text("(44 integer)")
    expect(page.locator("#iterations-title")).to_have_text("Nodes")
    expect_painted(page, "plot", BLUE, exact=True)
    expect(page.locator("#plot-note")).to_contain_text("feasible, but not proven optimal")
    photograph(page, "integers")
    odd = {"q": [0], "A": [[2]], "b": [1], "cones": {"z": 1}, "integers": [0]}
    tick(server, "split", problem=odd)
    expect(page.locator("#latest")).to_contain_text("primal_infeasible")
    poll_now(page)
    expect(page.locator("#conflict")).to_contain_text("no whole plan existed")


@pytest.mark.parametrize("way", ["deleted", "replaced", "restored"])
def test_a_conflict_goes_with_the_problem_that_had_it(server, redis, page, way):
    create(server)
    backup = snapshot(redis)
    tick(server, b=[5, -1, 0, 0])
    visit(page, server, "disc")
    expect(page.locator("#conflict")).to_contain_text("At version 2")
    expect(page.locator("#conflict-past")).to_be_hidden()
    tick(server, b=DISC["b"])
    expect(page.locator("#conflict.past #conflict-past")).to_be_visible()

    if way == "deleted":
        ok(server.call("DELETE", "/v1/problems/disc"), 204)
        create(server)
    elif way == "replaced":
        ok(server.call("POST", "/v1/problems", {"id": "disc", "problem": DISC, "replace": True}))
    else:
        rewind(redis, backup)
    expect(page.locator("#ticks tbody tr")).to_have_count(4 if way == "replaced" else 1)
    poll_now(page)
    expect(page.locator("#conflict")).to_be_hidden()


def test_a_conflict_shows_at_a_version_that_an_earlier_problem_had_passed(server, page):
    create(server)
    for b in (DISC["b"], [5, -1, 0, 0]):
        tick(server, b=b)
    visit(page, server, "disc")
    expect(page.locator("#conflict")).to_contain_text("At version 3")
    ok(server.call("DELETE", "/v1/problems/disc"), 204)
    create(server, "disc", DISC | {"b": [-2, 1, 0, 0]})
    expect(page.locator("#latest")).to_contain_text("Version 1")
    poll_now(page)
    expect(page.locator("#conflict")).to_contain_text("At version 1")


def test_an_infeasible_tick_has_no_kkt_error_and_no_answer(server, page):
    create(server, "disc", DISC | {"b": [5, -1, 0, 0]})
    visit(page, server, "disc")
    expect(page.locator("#no-error")).to_be_visible()
    expect(page.locator("#plot-note")).to_contain_text("was primal_infeasible, and has no answer")
    for radius in (1, 2, -1, 3):
        tick(server, b=[5, radius, 0, 0])
    expect(page.locator("#ticks tbody tr")).to_have_count(5)
    expect_painted(page, "time", RED)
    expect_painted(page, "error", BLUE)
    assert painted(page, "error", RED) == []


def test_a_loop_that_has_stopped_says_so_by_the_servers_clock(server, page):
    page.clock.set_system_time(time.time() + 3 * 3600)
    for id, radius in (("bad", -1), ("good", 1)):
        create(server, id)
        tick(server, id, b=[5, radius, 0, 0])
    visit(page, server, "good")
    expect(page.locator("#latest")).to_have_text(re.compile(r"Version 2, [0-4] s ago: optimal"))
    expect(page.locator("#silence")).to_be_hidden()
    expect(page.locator("#silence")).to_contain_text("was due within 5 s. Its controller has stop")
    expect(page.locator("#silence")).to_be_visible()
    photograph(page, "silent")
    page.get_by_role("link", name="bad").click()
    expect(page.locator("#latest")).to_contain_text("primal_infeasible")
    expect(page.locator("#silence")).to_be_visible()
    tick(server, "bad")
    expect(page.locator("#silence")).to_be_hidden()
