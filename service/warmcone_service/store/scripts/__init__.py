"""The Lua scripts, through which every write is made."""

import hashlib
from importlib.resources import files
from typing import NamedTuple


class Script(NamedTuple):
    text: str
    sha: str
    lasting: bool  # whether the replicas must have what it writes
    frees: bool


def _text(name: str) -> str:
    text = (files(__package__) / f"{name}.lua").read_text()
    return text.replace("-- RECORD", _text("record")) if name == "commit" else text


def _writing(name: str, frees: bool = False, lasting: bool = True) -> Script:
    """A full Redis refuses a script as a whole, unless it is marked as one that frees memory."""
    text = f"#!lua {'flags=allow-oom' * frees}\n" + _text("frame").replace("-- BODY", _text(name))
    return Script(text, hashlib.sha1(text.encode()).hexdigest(), lasting, frees)


GREET, READ, UNDOS = _text("greet"), _text("read"), _text("undos")
CREATE, COMMIT, REMOVE = _writing("create"), _writing("commit"), _writing("remove", frees=True)
ENLIST, UNLIST = _writing("enlist"), _writing("unlist", frees=True, lasting=False)
TURN, RELEASE = _writing("turn", lasting=False), _writing("release", frees=True, lasting=False)
SUBMIT, ADVANCE, ABORT = _writing("submit"), _writing("job"), _writing("job", frees=True)
PART, PROBE, LOSS = _writing("part"), _writing("probe"), _writing("loss")
