"""Outages, keys, proxies and HTTPS."""

import os
import re
import signal
import ssl
import subprocess
from contextlib import suppress

import httpx
import pytest
from playwright.sync_api import expect

from bodies import DISC, create, endless, tick
from browsing import (
    ids,
    photograph,
    poll_now,
    visit,
)
from deployments import certificates, nginx
from processes import WARMCONE, eventually, free_port, needs, running
from warmcone import Problem
from warmcone_service import Client


def test_it_says_when_it_is_cut_off_and_catches_up(server, page):
    create(server)
    page.goto(server.url)
    expect(page.locator("#connection")).to_have_text("live")
    page.route("**/v1/**", lambda route: route.abort())
    poll_now(page)
    expect(page.locator("#connection")).to_have_text("reconnecting")
    tick(server)
    page.unroute("**/v1/**")
    poll_now(page)
    expect(page.locator("#connection")).to_have_text("live")
    expect(page.locator("#latest")).to_contain_text("Version 2")


def test_a_server_that_hangs_is_found_out_within_seconds(server, page):
    create(server)
    visit(page, server, "disc")
    expect(page.locator("#latest")).to_be_visible()
    (serving,) = server.serving()
    os.kill(serving, signal.SIGSTOP)
    try:
        expect(page.locator("#connection")).to_have_text("no answer", timeout=6000)
        expect(page.locator("#outage")).to_have_text(re.compile(r"not answer.* is [2-9] s old"))
        for age in ("#latest .age", "#problems .age"):
            expect(page.locator(age)).to_have_text(re.compile(r"[3-9] s"))
        photograph(page, "hung")
    finally:
        os.kill(serving, signal.SIGCONT)
    expect(page.locator("#outage")).to_be_hidden()
    tick(server)
    expect(page.locator("#latest")).to_contain_text("Version 2")


@pytest.mark.parametrize("route", ["jobs?*", "problems?*", "problems/disc/health?*"])
def test_it_is_not_live_while_any_part_fails(server, page, route):
    create(server)
    visit(page, server, "disc")
    page.route(f"**/v1/{route}", lambda route: route.fulfill(status=502, body="<h1>Bad</h1>"))
    poll_now(page)
    expect(page.locator("#outage")).to_contain_text("A proxy answered 502")
    expect(page.locator("#connection")).to_have_text("reconnecting")


def sign_in(page, key, outcome="live"):
    page.fill("#key", key)
    page.get_by_role("button", name="Watch").click()
    expect(page.locator("#connection")).to_have_text(outcome)


def is_ready(url, trust):
    with suppress(httpx.TransportError):
        return httpx.get(f"{url}/readyz", verify=trust).is_success


@needs("curl")
def test_keys_over_https(redis, redis_url, page, tmp_path):
    files, port = certificates(tmp_path), free_port()
    options = ["--port", str(port), "--redis-url", redis_url, "--ssl-certfile", files.own]
    options += [f"--api-key={key},namespace=default" for key in ("writer", "reader,read-only")]
    url, trust = f"https://127.0.0.1:{port}", ssl.create_default_context(cafile=files.ca)
    with (
        running([*WARMCONE, "serve", "--job-workers=0", *options]),
        Client(url, "writer", verify=trust) as client,
    ):
        eventually(lambda: is_ready(url, trust))
        client.submit(Problem(**DISC), **endless()["settings"])
        page.goto(url)
        expect(page.locator("#connection")).to_have_text("needs a key")
        sign_in(page, "wrong", "that key was refused")
        sign_in(page, "reader")
        expect(page.get_by_text("This key is read-only")).to_be_visible()
        expect(page.locator("#jobs tbody tr")).to_have_count(1)
        assert page.get_by_role("button", name="Cancel").count() == 0
        paste(page, WARMCONE_API_KEY="writer", CURL_CA_BUNDLE=str(files.ca))

        page.get_by_role("button", name="Sign out").click()
        expect(page.locator("#connection")).to_have_text("needs a key")
        assert ids(page).count() == page.evaluate("sessionStorage.length") == 0
        sign_in(page, "writer")
        expect(page.get_by_text("This key is read-only")).to_be_hidden()
        page.get_by_role("button", name="Cancel").click()
        expect(page.locator("#jobs")).to_contain_text("cancelled")


@needs("nginx", "curl")
def test_under_a_proxys_prefix_and_its_https(server, page, tmp_path):
    files = certificates(tmp_path)
    with nginx(tmp_path, server.port, files) as url:
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(f"{url}/bare/")
        paste(page, CURL_CA_BUNDLE=str(files.ca))
        page.fill("#search", "di")
        ids(page).click()
        page.reload()
        expect(page.locator("#latest")).to_contain_text("Version 2")
        assert page.url == f"{url}/bare/?search=di#/problems/disc"
        page.get_by_text("API reference").click()
        page.get_by_text("/healthz", exact=True).click()
        page.get_by_text("Try it out").click()
        with page.expect_response(f"{url}/bare/healthz") as reply:
            page.get_by_text("Execute", exact=True).click()
        assert reply.value.ok
        assert all(each.startswith((f"{url}/bare/", "data:")) for each in asked)


def paste(page, **variables):
    """Runs the empty page's command in a shell, and sees its loop appear."""
    expect(page.locator("#command")).to_be_visible()
    environment = os.environ | variables | {"no_proxy": "*"}
    command = ["sh", "-ec", page.locator("#command").inner_text()]
    subprocess.run(command, env=environment, check=True, capture_output=True)
    poll_now(page)
    expect(page.locator("#latest")).to_contain_text(re.compile("Version 2.*optimal"))


def test_a_browser_keeps_no_script_past_an_upgrade(server):
    for path in ("/", "/assets/main.js", "/assets/style.css"):
        assert httpx.get(server.url + path).headers["Cache-Control"] == "no-cache"
