"""A launch file as XML, and the `$(...)` substitutions in its attributes."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.files import share_folder
from drive_by_vision.core.text import MEGABYTE, read_text
from drive_by_vision.ros import PACKAGE

_MAX_DEPTH = 8
# For each tag: its required attributes, its optional ones, and the tags it may hold.
_GRAMMAR = {
    "arg": ("name", "default value description", "choice"),
    "choice": ("value", "", ""),
    "let": ("name value", "if unless", ""),
    "set_env": ("name value", "if unless", ""),
    "set_remap": ("from to", "if unless", ""),
    "include": ("file", "if unless", "arg"),
    "group": ("", "if unless", "arg let set_env set_remap include group node executable"),
    "node": ("pkg exec", "name namespace output on_exit if unless", "param remap"),
    "executable": ("cmd", "name output if unless", ""),
    "param": ("", "name value type from", ""),
    "remap": ("from to", "", ""),
}


def read_xml(path: Path) -> ElementTree.Element:
    text = read_text(path, limit=MEGABYTE)
    if "<!ENTITY" in text:
        raise InputError(f"{path}: defines XML entities, which launch files do not use")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: is not an XML launch file: {error}") from error
    if root.tag != "launch":
        raise InputError(f"{path}: starts with <{root.tag}>, not <launch>")
    try:
        _check_children(root, _GRAMMAR["group"][2])
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return root


def _check_children(parent: ElementTree.Element, allowed: str, depth: int = 0) -> None:
    if depth > _MAX_DEPTH:
        raise InputError(f"is nested more than {_MAX_DEPTH} deep")
    for element in parent:
        if element.tag not in allowed.split():
            raise InputError(f"<{element.tag}> in <{parent.tag}> is unknown or needs `ros2 launch`")
        required, optional, children = _GRAMMAR[element.tag]
        if missing := set(required.split()) - set(element.attrib):
            raise InputError(f"<{element.tag}> needs a '{min(missing)}'")
        if extra := set(element.attrib) - {*required.split(), *optional.split()}:
            raise InputError(f"'{min(extra)}' in <{element.tag}> is unknown or needs `ros2 launch`")
        _check_children(element, children, depth + 1)


def substitute(text: str, variables: Mapping[str, str], file: Path) -> str:
    """What a substitution gives is never searched again, so a user's value stays text."""
    result = ""
    for index, part in enumerate(re.split(r"\$\(([^()]*)\)", text)):
        if index % 2:
            result += _value_of(part, variables, file)
        elif "$(" in part:
            raise InputError(f"'{text}': nested or unclosed substitutions need `ros2 launch`")
        else:
            result += part
    return result


def _value_of(expression: str, variables: Mapping[str, str], file: Path) -> str:
    try:
        words = shlex.split(expression)
    except ValueError as error:
        raise InputError(f"$({expression}): {error}") from error
    match words:
        case ["var", name, *_] if name in variables:
            return variables[name]
        case ["env", name, *_] if name in os.environ:
            return os.environ[name]
        case ["var" | "env", _, default]:
            return default
        case ["var" | "env", name]:
            raise InputError(f"$({expression}): '{name}' is not set")
        case ["dirname"]:
            return str(file.absolute().parent)
        case ["find-pkg-share", package] if package == PACKAGE:
            return str(share_folder())
    raise InputError(f"$({expression}) needs `ros2 launch`")
