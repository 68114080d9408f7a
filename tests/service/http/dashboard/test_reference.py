"""The API reference at /docs, as a newcomer goes through it."""

import httpx
from playwright.sync_api import expect


def test_its_first_two_examples_create_a_loop_and_tick_it_warm(server, page):
    page.goto(f"{server.url}/docs")
    for at, title in enumerate(["Create Problem", "Update And Solve"]):
        block = page.locator(".opblock").nth(at)
        block.get_by_text(title).click()
        block.locator(".try-out__btn").click()
        with page.expect_response("**/v1/**") as sent:
            block.locator(".execute").click()
        assert sent.value.json()["version"] == at + 1
    assert sent.value.json()["result"]["warm_started"]


def test_every_example_succeeds_in_the_order_of_the_page(server, page):
    page.goto(f"{server.url}/docs")
    expect(page.get_by_text("Get Metrics")).to_be_visible()
    listed = page.locator(".opblock").evaluate_all("""(blocks) => blocks.map((block) => [
        block.querySelector(".opblock-summary-method").textContent.toLowerCase(),
        block.querySelector(".opblock-summary-path").dataset.path,
    ])""")
    with httpx.Client(base_url=server.url) as client:
        paths, job = client.get("/docs.json").json()["paths"], None
        assert len(listed) == sum(map(len, paths.values()))
        for verb, path in listed:
            operation = paths[path][verb]
            given = {each["name"]: each for each in operation.get("parameters", [])}
            id = job if path.startswith("/v1/jobs") else "id" in given and offered(given["id"])[0]
            content = operation.get("requestBody", {}).get("content", {}).get("application/json")
            for body in offered(content) if content else [None]:
                with client.stream(verb, path.format(id=id), json=body) as reply:
                    assert reply.is_success, (verb, path, reply.read())
                    job = reply.headers["Location"][9:] if reply.status_code == 202 else job


def offered(described):
    return [example["value"] for example in described["examples"].values()]
