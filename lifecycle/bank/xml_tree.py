"""Parses XML within limits and without entities, and finds elements whatever their namespace."""

from typing import TypeAlias

from lxml import etree

MOST_TAGS = 4_000_000
Element: TypeAlias = etree._Element


def parse(content: bytes) -> Element:
    """libxml2 adds limits of its own: 256 levels, and 10 MB in one text."""
    if content.count(b"<") > MOST_TAGS:
        raise ValueError(f"it has more than {MOST_TAGS:,} tags; ask the bank for a shorter period")
    parser = etree.XMLParser(
        resolve_entities=False,
        no_network=True,
        load_dtd=False,
        huge_tree=False,
        remove_comments=True,
        remove_pis=True,
    )
    try:
        root = etree.fromstring(content, parser)
    except etree.XMLSyntaxError as error:
        raise ValueError(f"its XML is broken ({error.msg}); download it again") from None
    if root.getroottree().docinfo.internalDTD is not None:
        raise ValueError("it has a DOCTYPE, which no bank's message has; entities are not read")
    for element in root.iter():
        element.tag = str(element.tag).rpartition("}")[2]
    return root


def text(element: Element, *paths: str) -> str | None:
    """At the first of the paths that has any."""
    return next((found for path in paths for found in texts(element, path)), None)


def texts(element: Element, *paths: str) -> list[str]:
    found = ((each.text or "").strip() for path in paths for each in element.iterfind(path))
    return [each for each in found if each]
