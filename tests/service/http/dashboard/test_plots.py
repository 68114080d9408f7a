"""The plot of a variable shows all of it, or says what it leaves out."""

import numpy as np
import scipy.sparse as sp
from playwright.sync_api import expect

from bodies import create
from browsing import (
    BLUE,
    expect_painted,
    photograph,
    visit,
)
from warmcone import Problem
from warmcone.formats import json


def holding(values, **named):
    """A problem whose answer is these values."""
    values = np.ravel(values).astype(float)
    return json.to_dict(Problem(P=sp.eye(len(values)), q=-values, variables=named))


def test_a_variable_that_is_constant_but_for_noise_is_a_flat_line(server, page):
    visit(page, server)
    wobble = np.tile([0, 1.0], 12)
    cases = [20 + size * wobble for size in (1e-7, 1e-11, 4e-15, 0)]
    cases += [1e-8 * wobble, 1e-300 * wobble, 0 * wobble, -1e15 + wobble]
    for number, values in enumerate(cases):
        create(server, f"flat-{number}", holding(values))
        page.evaluate(f"location.hash = '#/problems/flat-{number}'")
        expect(page.locator("#title")).to_have_text(f"flat-{number}")
        expect(page.locator("#plot")).to_be_visible(timeout=5000)
        rows = expect_painted(page, "plot", BLUE)
        assert max(rows) - min(rows) <= 5, values


def test_a_small_but_real_change_is_not_flattened(server, page):
    create(server, "ripple", holding(20 + 0.01 * np.sin(np.arange(50))))
    visit(page, server, "ripple")
    rows = expect_painted(page, "plot", BLUE)
    assert max(rows) - min(rows) > 50
    expect(page.locator("#plot-note")).to_have_text("50 entries, from 19.99 to 20.01.")


def test_an_axis_has_a_few_rising_marks_that_cover_any_values(server, page):
    visit(page, server)
    script = """async ([axis, ranges]) => {
        const { marks, label } = (await import("./assets/axes.js"))[axis];
        return ranges.map((range) => marks(...range)).map((each) => [each, each.map(label)]);
    }"""
    sizes = 10.0 ** np.arange(-300, 301, 7.3)
    shares = (0, 2e-16, 1e-9, 1e-4, 0.3, 5)
    ranges = {
        "VALUES": [sorted([v, v * (1 - share)]) for v in np.r_[sizes, -sizes] for share in shares],
        "DECADES": [[v, v * k] for v in 10.0 ** np.arange(-16, 6, 0.5) for k in (1, 3, 1e5, 1e17)],
        "COUNTS": [[0, count] for count in (0, 1, 2, 5, 37, 2_000_000_000)],
    }
    for axis, given in ranges.items():
        found = page.evaluate(script, [axis, np.array(given, float).tolist()])
        for (low, high), (marks, labels) in zip(given, found, strict=True):
            noise = 1e-6 * (marks[-1] - marks[0])
            assert 2 <= len(set(labels)) == len(marks) <= 7 and marks == sorted(marks)
            assert marks[0] - noise <= low and high <= marks[-1] + noise


def test_large_variables_are_drawn_whole_or_with_a_note(server, page):
    places = np.arange(100_001)
    named = {
        "grid": places[:600].reshape(20, 30),
        "long": places[:25_000],
        "square": places[:22_500].reshape(150, 150),
        "cube": places[:24].reshape(2, 3, 4),
        "all": places,
        "one": 7,
    }
    notes = {
        "grid": "20 × 30 entries, from 0 to 599. A line for each of its 20 rows.",
        "long": "25,000 entries, from 0 to 24999.",
        "square": "A line for the first 100 of its 150 columns.",
        "cube": "A line for each of its 2 rows, with the axes after the first laid end to end.",
        "all": "It has 100,001 entries, and at most 100,000 are plotted.",
        "one": "It is 7.",
    }
    create(server, "large", holding(places, **named), select={})
    page.add_init_script("""addEventListener("DOMContentLoaded", () => {
        uPlot = new Proxy(uPlot, { construct(real, [options, data, holder]) {
            if (holder.id === "plot") window.drawn = [data.length - 1, data[0].length];
            return new real(options, data, holder);
        }});
    })""")
    visit(page, server, "large")
    drawn = {"grid": [20, 30], "long": [1, 25_000], "square": [100, 150], "cube": [2, 12]}
    for name, note in notes.items():
        page.select_option("#variable", name)
        expect(page.locator("#plot-note")).to_contain_text(note)
        expect(page.locator("#plot")).to_be_visible(visible=name != "all")
        if name in drawn:
            expect_painted(page, "plot", BLUE)
            assert page.evaluate("drawn") == drawn[name]
    page.select_option("#variable", "grid")
    expect(page.locator("#plot-note")).to_contain_text("20 rows")
    photograph(page, "matrix")


def test_a_long_x_without_names_is_drawn(server, page):
    create(server, "plain", holding(np.arange(25_000)), select={})
    visit(page, server, "plain")
    expect(page.locator("#plot-note")).to_have_text("25,000 entries, from 0 to 24999.")
    expect_painted(page, "plot", BLUE)
