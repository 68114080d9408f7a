"""The README's picture: the dashboard while the models' loops run. It needs the `test` extra."""

import argparse
import shutil
import tempfile
import threading
from pathlib import Path

import numpy as np
from playwright.sync_api import expect, sync_playwright

from benchmarks.models.ordinary import MODELS
from benchmarks.models.scripts import Rehearsal, rehearse
from benchmarks.models.series import Series
from benchmarks.ways_in import converted
from warmcone_service import Client
from warmcone_service.commands.demo import drone
from warmcone_service.commands.demo.flight import GUST
from warmcone_service.processes.local import local_server

TICKS = 260


def fly(client: Client, stop: threading.Event) -> None:
    solver = client.create(drone.problem(), id="drone", record=50)
    gusts, state, tick = np.random.default_rng(0), np.zeros(6), 0
    while not stop.wait(drone.STEP):
        tick += 1
        solver.update(parameters={"state": state, "path": drone.path(tick)})
        plan = solver.solve().variables
        assert plan is not None
        state = drone.advance(state, plan["thrust"][0])
        state[3:] += gusts.normal(0, GUST, 3)


def run_models(client: Client, stop: threading.Event, loops: dict[str, Rehearsal]) -> None:
    """The first one's controller stops early, so that it falls silent."""
    solvers = {id: client.create(converted(loop), id=id) for id, loop in loops.items()}
    for tick in range(1, TICKS):
        for id, solver in list(solvers.items())[tick > TICKS // 3 :]:
            solver.update(parameters=loops[id].ticks[tick])
            solver.solve()
        if stop.wait(0.06):
            break


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    file, stop = parser.parse_args().file, threading.Event()
    loops = {m.__name__: rehearse(m(Series(np.random.default_rng(0), None)), TICKS) for m in MODELS}
    with (
        tempfile.TemporaryDirectory() as folder,
        local_server("--data-dir", folder, "--fsync", "no") as server,
        sync_playwright() as playwright,
    ):
        chromium = shutil.which("chromium-headless-shell") or shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        threads = [
            threading.Thread(target=fly, args=(Client(server.url), stop)),
            threading.Thread(target=run_models, args=(Client(server.url), stop, loops)),
        ]
        for thread in threads:
            thread.start()
        try:
            stop.wait(TICKS * drone.STEP * 1.3)
            page.goto(f"{server.url}/#/problems/drone")
            expect(page.locator("#cones i").first).to_be_visible()
            page.screenshot(path=file, full_page=True)
        finally:
            stop.set()
            for thread in threads:
                thread.join()


if __name__ == "__main__":
    main()
