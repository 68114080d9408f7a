"""The options of `warmcone serve`. Each is also a variable: `--data-dir` is WARMCONE_DATA_DIR."""

from dataclasses import dataclass, field
from typing import Any


def _option(default: Any, help: str, **parser: Any) -> Any:
    return field(default=default, metadata={"help": help, **parser})


@dataclass(frozen=True)
class Config:
    host: str = _option("127.0.0.1", "the address to listen on")
    port: int = _option(8000, "the port to listen on", type=int)
    data_dir: str = _option("warmcone-data", "where the embedded Valkey keeps its files")
    redis_url: str | None = _option(None, "use this Redis or Valkey instead of the embedded one")
    fsync: str = _option(
        "no",
        "whether the embedded Valkey waits for the disk before each answer",
        choices=("no", "always"),
    )
