"""Questions on stderr and answers from stdin, asked again until they make sense."""

from __future__ import annotations

import sys
import termios
from collections.abc import Iterator
from typing import Any, TypeAlias

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.text import parse_number

Findings: TypeAlias = Iterator[dict[str, Any]]  # settings by dotted name


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def ask(question: str) -> str:
    if sys.stdin.isatty():
        # A key pressed too early must not answer a question that starts the motor.
        termios.tcflush(sys.stdin, termios.TCIFLUSH)
    print(f"{question} > ", end="", file=sys.stderr, flush=True)
    line = sys.stdin.readline()
    if not line:
        say("")
        raise InputError("the input ended before the questions did; only what was saved is kept")
    return line.strip().lower()


def choose(question: str, *options: str) -> str:
    """One of the options, by any start of its name. Enter alone chooses nothing."""
    while True:
        answer = ask(f"{question} [{'/'.join(options)}]")
        fitting = [option for option in options if option.startswith(answer)]
        if len(fitting) == 1:
            return fitting[0]
        say(f"Answer {' or '.join(options)}.")


def confirm(question: str) -> bool:
    return choose(question, "yes", "no") == "yes"


def optional_number(question: str, low: float, high: float) -> float | None:
    """None for Enter alone."""
    while answer := ask(question):
        value = parse_number(answer)
        if value is not None and low <= value <= high:
            return value
        say(f"Give a number from {low:.4g} to {high:.4g}, without a unit.")
    return None


def number(question: str, low: float, high: float) -> float:
    while (value := optional_number(question, low, high)) is None:
        say("This one needs a number.")
    return value
