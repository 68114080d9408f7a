"""Recorded sequences, beside the fastest conic peer and, on QPs, beside OSQP, PIQP and DAQP.

Each .npz file has P and A as `P_row`, `P_col`, `P_data` and so on, `q` and `b` with a row for each
tick, and the cones as `z`, `l` and `soc`.
"""

import argparse
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from benchmarks import report
from benchmarks.conic import Cones, Problem
from benchmarks.contestants import in_process
from benchmarks.peers import PEERS, Answer, Peer
from benchmarks.race import Run, fastest_peer, in_turns, run_peer


class OsqpPeer:
    """Warm-started."""

    def __init__(self, problem: Problem) -> None:
        self.solver = import_module("osqp").OSQP()
        data = sp.triu(problem.P, format="csc"), problem.q, problem.A, _lower(problem), problem.b
        self.solver.setup(*data, verbose=False, eps_abs=1e-8, eps_rel=1e-8, max_iter=100_000)

    def solve(self, problem: Problem) -> Answer:
        self.solver.update(q=problem.q, l=_lower(problem), u=problem.b)
        found = self.solver.solve(raise_error=False)
        return found.x.copy(), found.y.copy(), found.info.solve_time + found.info.update_time


class PiqpPeer:
    def __init__(self, problem: Problem) -> None:
        self.solver, A, z = (
            import_module("piqp").DenseSolver(),
            problem.A.toarray(),
            problem.cones.z,
        )
        self.solver.settings.compute_timings = True
        P, equalities, others = (np.asfortranarray(M) for M in (problem.P.toarray(), A[:z], A[z:]))
        self.solver.setup(P, problem.q, equalities, problem.b[:z], others, None, problem.b[z:])

    def solve(self, problem: Problem) -> Answer:
        self.solver.update(
            c=problem.q, b=problem.b[: problem.cones.z], h_u=problem.b[problem.cones.z :]
        )
        self.solver.solve()
        found = self.solver.result
        return np.array(found.x), np.r_[found.y, found.z_u], found.info.solve_time


class DaqpPeer:
    """It keeps its factor and its working set."""

    def __init__(self, problem: Problem) -> None:
        self.solver = import_module("daqp").Model()
        sense = np.where(np.arange(len(problem.b)) < problem.cones.z, 5, 0).astype(np.intc)
        P, A = (M.toarray(order="C") for M in (problem.P, problem.A))
        self.solver.setup(P, problem.q.copy(), A, problem.b.copy(), _lower(problem), sense)

    def solve(self, problem: Problem) -> Answer:
        self.solver.update(f=problem.q, bupper=problem.b, blower=_lower(problem))
        x, _, _, info = self.solver.solve()
        return np.array(x), np.array(info["lam"]), np.inf  # it does not time its update


QP_PEERS: dict[str, type[Peer]] = {"OSQP": OsqpPeer, "PIQP": PiqpPeer, "DAQP": DaqpPeer}


def _lower(problem: Problem) -> np.ndarray:
    return np.where(np.arange(len(problem.b)) < problem.cones.z, problem.b, -1e30)


def load(path: Path) -> list[Problem]:
    data = np.load(path)
    n, m = data["q"].shape[1], data["b"].shape[1]
    P, A = (
        sp.csc_matrix((data[f"{name}_data"], (data[f"{name}_row"], data[f"{name}_col"])), shape)
        for name, shape in (("P", (n, n)), ("A", (m, n)))
    )
    cones = Cones(int(data["z"]), int(data["l"]), data["soc"].tolist())
    return [Problem(P, q, A, b, cones) for q, b in zip(data["q"], data["b"], strict=True)][:100]


def _cell(run: Run) -> str:
    return f"{1e3 * run.mean:.3f} ({np.quantile(run.errors, 0.9):.0e})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rounds", type=int, default=9)
    wanted = parser.parse_args()
    report.header("recording", "Warmcone", "fastest conic peer", "ratio", *QP_PEERS)
    for path in sorted(wanted.folder.glob("*.npz")):
        sequence = load(path)
        names = [fastest_peer(sequence).name, *([] if sequence[0].cones.q else QP_PEERS)]
        peers = [partial(run_peer, name, sequence, PEERS | QP_PEERS) for name in names]
        ours, peer, *others = in_turns([partial(in_process, sequence), *peers], wanted.rounds)
        report.row(
            path.stem,
            _cell(ours),
            f"{peer.name} {_cell(peer)}",
            f"{peer.mean / ours.mean:.1f}×",
            *([_cell(run) for run in others] or [""] * len(QP_PEERS)),
        )


if __name__ == "__main__":
    main()
