"""Makes a drawing fit to stand inside the page, beside others."""

import re
import xml.etree.ElementTree as ET

# All that matplotlib draws with. A stored drawing can bring nothing else into the page.
_SHAPES = frozenset(
    {"svg", "g", "defs", "use", "path", "rect", "text", "tspan", "image", "clipPath", "pattern"}
    | {"linearGradient", "stop"}
)
_REFERENCE = re.compile(r"(?:^|(?<=url\())#([^)\s]+)")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_FONTS = re.compile(r"'DejaVu Sans'[^;]*")
_PIXELS_A_POINT = 4 / 3


def legible(text: str) -> str:
    """Text without the characters that XML or UTF-8 cannot hold."""
    return _UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", text)


def inline(svg: str, prefix: str) -> tuple[str, int]:
    """The drawing as an element whose ids start with `prefix`, and its width in pixels."""
    root = ET.fromstring(legible(svg[svg.index("<svg") :]))
    _tidy(root)
    used = {name for e in root.iter() for name in _references(e)}
    for element in root.iter():
        if (name := element.attrib.pop("id", None)) in used:
            element.set("id", prefix + name)
        for key in ("href", "clip-path", "style"):
            if key in element.attrib:
                element.set(key, _REFERENCE.sub(rf"#{prefix}\1", element.attrib[key]))
    box = root.attrib["viewBox"]
    root.attrib = {"viewBox": box}
    width = round(float(box.split()[2]) * _PIXELS_A_POINT)
    return ET.tostring(root, encoding="unicode"), width


def _tidy(element: ET.Element) -> None:
    """Drop the namespaces, which HTML does without, and whatever could run or fetch something."""
    element.tag, element.tail = _local(element.tag), None
    attributes = {_local(key): value for key, value in element.attrib.items()}
    element.attrib = {
        key: _FONTS.sub("'DejaVu Sans', Arial, sans-serif", value) if key == "style" else value
        for key, value in attributes.items()
        if not key.lower().startswith("on")
        and (key.lower() != "href" or value.startswith(("#", "data:image/png")))
    }
    if element.tag not in ("text", "tspan"):
        element.text = None
    element[:] = [child for child in element if _local(child.tag) in _SHAPES]
    for child in element:
        _tidy(child)


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _references(element: ET.Element) -> list[str]:
    values = (element.get(key, "") for key in ("href", "clip-path", "style"))
    return [name for value in values for name in _REFERENCE.findall(value)]
