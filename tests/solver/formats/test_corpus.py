"""Public files, if WARMCONE_CORPUS names a folder with them and their `expected.csv`."""

import csv
import os
from pathlib import Path

import highspy
import pytest

import warmcone

FOLDER = Path(os.environ.get("WARMCONE_CORPUS") or Path(__file__).parents[4] / "shared" / "corpus")
TABLE = FOLDER / "expected.csv"
ROWS = list(csv.DictReader(TABLE.read_text().splitlines())) if TABLE.exists() else []
# The table calls some files unsupported, but gives their value. They must reach it or be refused.
REFUSED = {row["file"] for row in ROWS if row["status"] == "unsupported"}
ROWS = [
    row | {"status": "optimal"} if row["objective"] and row["status"] == "unsupported" else row
    for row in ROWS
]
SMALL = [row for row in ROWS if (FOLDER / row["file"]).stat().st_size < 12_000]

pytestmark = pytest.mark.skipif(
    not ROWS, reason="the public files are not here; set WARMCONE_CORPUS"
)


def test_small_public_files_never_get_a_wrong_claim_and_mostly_the_right_one():
    right = 0
    for row in SMALL:
        try:
            result = warmcone.solve(warmcone.read(FOLDER / row["file"]), time_limit=2)
        except warmcone.Unsupported:
            assert row["file"] in REFUSED, row["file"]
            continue
        if result.status in ("optimal", "primal_infeasible", "dual_infeasible"):
            assert result.status == row["status"], row["file"]
            right += 1
        if result.status == "optimal":
            expected, tolerance = float(row["objective"]), float(row["tolerance"])
            assert abs(result.objective - expected) <= tolerance * (1 + abs(expected)), row["file"]
    assert right >= 0.8 * len(SMALL)


def test_our_mps_reader_and_highs_see_the_same_costs():
    for path in sorted(FOLDER.glob("netlib*/*.mps")):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.readModel(str(path))
        problem = warmcone.read(path)
        assert problem.q.tolist() == list(highs.getLp().col_cost_), path.name
        assert problem.offset == highs.getLp().offset_
