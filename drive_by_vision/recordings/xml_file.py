"""XML files, as GPX and VOC are."""

from __future__ import annotations

from pathlib import Path
from xml.etree import ElementTree

from drive_by_vision.core.errors import InputError


def parse_xml(text: str, path: Path, kind: str) -> ElementTree.Element:
    if "<!ENTITY" in text:  # entities can multiply a small file
        raise InputError(f"{path}: declares XML entities, which {kind} does not use")
    try:
        return ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: is cut short or not well-formed XML: {error}") from error


def local_name(element: ElementTree.Element) -> str:
    """The tag in lower case, without its namespace."""
    return element.tag.rpartition("}")[2].lower()
