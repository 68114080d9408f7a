"""Reads and writes problem files, in the format that their name says."""

import gzip
import os
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from warmcone.errors import ProblemError
from warmcone.formats import cbf, cbf_writer, json, mat, mps, sdpa
from warmcone.formats.text import decode, unpack
from warmcone.problem import Problem

Name = str | os.PathLike[str]

_READERS: dict[str, Callable[[bytes], Iterable[Problem]]] = {
    ".json": lambda raw: [json.parse(decode(raw))],
    ".cbf": lambda raw: cbf.parse_sequence(decode(raw)),
    **dict.fromkeys((".mps", ".qps", ".sif"), lambda raw: [mps.parse(decode(raw))]),
    **dict.fromkeys((".dat-s", ".sdpa"), lambda raw: [sdpa.parse(decode(raw))]),
    ".mat": lambda raw: [mat.parse(raw)],
}
_WRITERS: dict[str, Callable[[Problem], bytes]] = {
    ".json": lambda problem: json.dumps(json.to_dict(problem)) + b"\n",
    ".cbf": lambda problem: cbf_writer.render(problem).encode(),
}


def read(path: Name) -> Problem:
    """The file's problem, or the first of its sequence. It may be gzipped."""
    return read_sequence(path)[0]


def read_sequence(path: Name) -> list[Problem]:
    """One problem, and one more for each CHANGE of a CBF file. Pass each to `Solver.replace`."""
    path = Path(path)
    reader, raw = _READERS[_suffix(path, _READERS)], unpack(path.read_bytes())
    if not raw.strip():
        raise ProblemError("file", "is empty")
    with np.errstate(all="ignore"):  # an overflow is refused by `Problem`, with its place
        return list(reader(raw))


def write(problem: Problem, path: Name) -> None:
    """As JSON or CBF, gzipped if the name ends in .gz."""
    if not isinstance(problem, Problem):
        raise ProblemError("problem", "expected write(problem, path)")
    path = Path(path)
    content = _WRITERS[_suffix(path, _WRITERS)](problem)
    path.write_bytes(gzip.compress(content, mtime=0) if path.suffix.lower() == ".gz" else content)


def _suffix(path: Path, known: Iterable[str]) -> str:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix not in known:
        raise ProblemError("path", f"{path.name!r} must end in one of {', '.join(known)}")
    return suffix
