"""The list of jobs, and cancelling the one that was meant."""

import pytest
from playwright.sync_api import expect

from bodies import DISC, endless, ok
from browsing import (
    PHONE,
    poll_now,
    visit,
)
from processes import eventually


@pytest.fixture
def submit(server):
    """Jobs that run until they are cancelled, which at the end they are."""
    posted = []

    def post(body=None):
        posted.append(ok(server.call("POST", "/v1/jobs", body or endless()), 202)["id"])
        return posted[-1]

    yield post
    for id in reversed(posted):
        server.call("DELETE", f"/v1/jobs/{id}")


def state(server, id):
    return ok(server.call("GET", f"/v1/jobs/{id}"))["state"]


def row(page, id):
    return page.locator("#jobs tr", has_text=id)


def test_enter_cancels_the_job_that_has_the_focus(server, page, submit):
    earlier, meant = submit(), submit()
    visit(page, server)
    row(page, meant).get_by_role("button").focus()
    later = submit()
    ok(server.call("DELETE", f"/v1/jobs/{earlier}"))
    poll_now(page)
    expect(page.locator("#jobs td:first-child")).to_have_text([meant, later, earlier])
    page.keyboard.press("Enter")
    expect(row(page, meant)).to_contain_text("cancelled")
    assert state(server, later) != "cancelled"


def test_a_double_click_cancels_one_job_and_keeps_its_record(server, page, submit):
    first, second = submit(), submit()
    visit(page, server)
    row(page, first).get_by_role("button").hover()
    for count in (1, 2):  # the second lands on the row that has moved up
        page.mouse.down(click_count=count)
        page.mouse.up(click_count=count)
        expect(page.locator("#jobs td:first-child")).to_have_text([second, first])
    page.wait_for_timeout(200)
    assert state(server, first) == "cancelled" != state(server, second)


def test_a_click_cancels_nothing_if_the_rows_have_just_moved_under_it(server, page, submit):
    first, second = submit(), submit()
    visit(page, server)
    row(page, first).get_by_role("button").hover()
    ok(server.call("DELETE", f"/v1/jobs/{first}"))
    poll_now(page)
    page.wait_for_function("id => document.querySelector('#jobs td').innerText == id", arg=second)
    page.mouse.down()
    page.mouse.up()
    expect(page.locator("#job-fault")).to_contain_text("nothing was cancelled")
    assert state(server, second) != "cancelled"


def test_cancelling_a_job_that_has_ended_meanwhile_keeps_its_result(server, page, submit):
    first, quick = submit(), submit({"problem": DISC})
    visit(page, server)
    page.route("**/v1/jobs?*", lambda route: None)  # so the page does not hear of it
    ok(server.call("DELETE", f"/v1/jobs/{first}"))
    eventually(lambda: state(server, quick) == "finished")
    with page.expect_response(lambda reply: reply.request.method == "DELETE"):
        row(page, quick).get_by_role("button").click()
    assert ok(server.call("GET", f"/v1/jobs/{quick}"))["result"]["status"] == "optimal"


def test_a_running_job_comes_first_and_every_job_is_on_a_page(server, page, submit):
    running = submit()
    eventually(lambda: state(server, running) == "running")
    waiting = [submit() for _ in range(21)]
    visit(page, server)
    expect(page.locator("#jobs td:first-child")).to_have_text([running, *waiting[:19]])
    expect(row(page, running).get_by_role("button", name="Cancel")).to_be_visible()
    page.locator("#job-pager").get_by_role("button", name="Next").click()
    page.reload()
    expect(page.locator("#jobs td:first-child")).to_have_text(waiting[19:])
    expect(page.locator("#job-pager")).to_contain_text("21–22 of 22")
    row(page, waiting[-1]).get_by_role("button").click()
    expect(row(page, waiting[-1])).to_contain_text("cancelled")


def test_a_failed_job_shows_its_reason(server, redis, page, submit):
    submit()
    lost = submit()
    redis.hset(f"rq:job:warmcone-{lost}", "status", "failed")  # as RQ notes a killed worker
    page.set_viewport_size(PHONE)
    visit(page, server)
    expect(row(page, lost)).to_contain_text("failed")
    expect(page.get_by_text("it was killed, or ran out of memory")).to_be_visible()
