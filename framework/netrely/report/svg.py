"""A figure as SVG that can stand in a page beside others."""

import io
import re
from xml.etree.ElementTree import Element, tostring

from defusedxml.ElementTree import fromstring
from markupsafe import Markup
from matplotlib.figure import Figure

STYLE = {
    "svg.fonttype": "none",  # text stays text, which is small and can be searched
    "svg.hashsalt": "netrely",
    "font.sans-serif": ["DejaVu Sans"],
    "font.size": 9.5,
    "axes.labelcolor": "#1f2933",
}
_LONG_NUMBER = re.compile(r"\d+\.\d{3,}")
_FONT = re.compile(r"font-family:[^;]*;? ?")


def inline_svg(figure: Figure, prefix: str, description: str) -> Markup:
    """The figure as an `svg` element whose ids all start with `prefix`. Call it under `STYLE`."""
    document = io.BytesIO()
    figure.savefig(document, format="svg", transparent=True)
    root = fromstring(document.getvalue())
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element.attrib = {key.rpartition("}")[2]: value for key, value in element.attrib.items()}
    for element in root.iter():
        # A style element would apply to the whole page.
        element[:] = [child for child in element if child.tag not in ("metadata", "style")]
        _shrink(element, prefix)
    root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "aria-label": description}
    return Markup(tostring(root, encoding="unicode"))  # the serialiser has escaped every text


def _shrink(element: Element, prefix: str) -> None:
    attributes = element.attrib
    element.tail = None
    if element.tag != "text":
        element.text = None
    if element.tag == "g":
        attributes.pop("id", None)
        if len(element) > 1 and all(child.tag == "use" for child in element):
            _share_style(element)
    for key, value in attributes.items():
        if key in ("d", "x", "y"):
            attributes[key] = " ".join(_LONG_NUMBER.sub(lambda match: f"{float(match[0]):.1f}", value).split())
        elif key in ("id", "href", "clip-path"):
            attributes[key] = prefix + value if key == "id" else value.replace("#", f"#{prefix}")
        elif key == "style":
            attributes[key] = _FONT.sub("", value)  # the page's font is inherited


def _share_style(group: Element) -> None:
    styles = {child.get("style", "") for child in group}
    if len(styles) == 1 and "style" not in group.attrib:
        group.set("style", styles.pop())
        for child in group:
            child.attrib.pop("style", None)
