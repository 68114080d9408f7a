"""The manual's snippets run, its links lead somewhere, and its figures agree."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from warmcone_service.processes.local import local_server

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with local_server("--data-dir", str(tmp_path_factory.mktemp("data"))) as started:
        yield started


def snippets(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if snippets(p, "python")], ids=lambda p: p.name)
def test_a_pages_python_reaches_an_optimal_result(page, server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(snippets(page, "python")).replace("http://127.0.0.1:8000", server.url), names)
    assert names["result"].status == "optimal"


def test_the_command_line_page_runs(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = ["sh", "-ec", snippets(ROOT / "docs" / "commands.md", "sh")[0]]
    assert b"status     optimal" in subprocess.check_output(
        script, cwd=tmp_path, env=os.environ | {"PATH": path}
    )


@pytest.mark.parametrize("page", ["README.md", "docs/http.md"])
def test_the_curl_example_is_solved_warm(server, page):
    script = next(text for text in snippets(ROOT / page, "sh") if text.startswith("curl"))
    script = script.replace("localhost:8000", f"--noproxy '*' -w '\\n' {server.url}")
    lines = subprocess.check_output(["sh", "-c", script], text=True).splitlines()
    result = json.loads(lines[1])["result"]
    assert result["method"] == "sqp" and result["variables"]["point"] == pytest.approx([2**0.5] * 2)


def test_the_tutorial_runs_from_the_model_to_the_dashboard(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, names = ROOT / "docs" / "tutorial.md", {}
    exec("\n".join(snippets(page, "python")).replace("http://127.0.0.1:8000", server.url), names)
    assert names["room"] == pytest.approx(20, abs=0.1)
    script = "\n".join(text for text in snippets(page, "sh") if "warmcone serve" not in text)
    script = script.replace("localhost:8000", f"--noproxy '*' -w '\\n' {server.url}")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    shown = subprocess.check_output(
        ["sh", "-ec", script], text=True, env=os.environ | {"PATH": path}
    )
    result = json.loads(shown.splitlines()[-1])["result"]
    assert "\nheat " in shown and result["warm_started"] and len(result["variables"]["heat"]) == 24
    assert {"house", "flat"} <= {
        row["id"] for row in server.call("GET", "/v1/problems")[1]["problems"]
    }


def anchors(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (file, anchor)


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\(docs/(.*?)\)", PAGES[0].read_text(), re.MULTILINE)
    assert sorted(listed) == [page.name for page in PAGES[1:]]


def benchmark(heading, column):
    """One column of the first table under this heading: its cells, and last their mean."""
    section = (ROOT / "docs" / "benchmarks.md").read_text().split(f"\n## {heading}\n")[1]
    lines = re.search(r"(?:^\|.*\n)+", section, re.MULTILINE)[0].splitlines()
    head, _, *rows = ([cell.strip() for cell in line.split("|")] for line in lines)
    cells = (row[head.index(column)] for row in rows)
    return [[float(text) for text in re.findall(r"[\d.]+", cell)] for cell in cells if cell]


def test_the_readmes_figures_are_the_benchmarks():
    def ratios(heading, count=None):
        *each, mean = (cell[0] for cell in benchmark(heading, "ratio"))
        return mean, min(each[:count]), max(each[:count])

    def trip(column):
        return benchmark("Round trips", column)[-1]

    claims = [
        "{:.1f} times as fast (from {:.1f} to {:.0f})".format(
            *ratios("Loops from public projects")
        ),
        "{:.1f} times ({:.1f} at least)".format(*ratios("Models from CVXPY")),
        "{:.1f} times ({:.1f} at least)".format(*ratios("Loops in the standard form")),
        "{:.0f} times as fast as in SCIP (from {:.0f} to {:.0f})".format(*ratios("Integers", 7)),
        "{:.1f} ms at 50 Hz, and {:.1f} at the 99th".format(*trip("served")),
        "`--fsync no` it takes {:.1f} ms ({:.1f})".format(*trip("`--fsync no`")),
        "in process {:.1f} ({:.1f})".format(*trip("in process")),
    ]
    readme = " ".join(PAGES[0].read_text().split())
    assert [claim for claim in claims if claim not in readme] == []
