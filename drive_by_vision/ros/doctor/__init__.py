"""The checks of `dbv doctor`. None of them publishes a command or sets a pulse."""

from __future__ import annotations

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    level: Literal["ok", "skipped", "warning", "problem"]
    message: str
    mend: str = ""
