"""A filter that checks a file's XML, and passes on only what libSBML reads safely and rightly.

Notes, annotations and the layout and render packages are left out, so that no fault in them can
block the model, and each ``<cn>`` is written as a plain float. Every element keeps its line number,
for the sake of messages.
"""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from calox._errors import ModelError
from calox._extras.sbml.numbers import NUMERIC_ATTRIBUTES, check_attribute, read_cn

# libSBML recurses over the XML, and a deep enough file ends the process.
MAX_DEPTH = 200
# In one formula, with every rule and function written out, since nesting doubles it cheaply.
MAX_TERMS = 5000

_MATHML = "http://www.w3.org/1998/Math/MathML"
_LAYOUT_OR_RENDER = re.compile(
    r"http://www\.sbml\.org/sbml/level3/version\d+/(layout|render)/version\d+"
    r"|http://projects\.eml\.org/bcb/sbml/(render/)?level2"
)
_LEFT_OUT = {"notes", "annotation", "annotation-xml", "listOfLayouts"}

# These two meet only text that expat has found well-formed.
_TAG = re.compile(rb"""<(?:[^>"']|"[^"]*"|'[^']*')*>""")
_ATTRIBUTE = re.compile(r"""(?<=\s)([^\s=]+)\s*=\s*(["'])(.*?)\2""", re.DOTALL)


@dataclass
class _Element:
    namespace: str
    name: str
    attributes: dict[str, str]
    line: int
    tag: re.Match[bytes]
    left_out: bool
    texts: list[str] = field(default_factory=lambda: [""])  # a <sep/> begins another


def filter_xml(text: str) -> str:
    """Return the XML to hand to libSBML. Refuse what is unsafe, and what it would misread."""
    try:
        return _Filter(text.encode()).edited()
    except expat.ExpatError as error:
        raise ModelError(f"not an SBML file, since it is not well-formed XML: {error}") from None


class _Filter:
    def __init__(self, source: bytes) -> None:
        self.source = source
        self.output: list[bytes] = []
        self.copied = 0  # how much of the source the output covers
        self.open: list[_Element] = []
        self.terms = 0
        self.parser = expat.ParserCreate("utf-8", namespace_separator=" ")
        self.parser.namespace_prefixes = True
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.CharacterDataHandler = self._text
        self.parser.EndElementHandler = self._end
        self.parser.StartDoctypeDeclHandler = _refuse_doctype

    def edited(self) -> str:
        self.parser.Parse(self.source, True)
        return b"".join([*self.output, self.source[self.copied :]]).decode()

    def _start(self, qualified: str, attributes: dict[str, str]) -> None:
        namespace, name, _ = _split(qualified)
        parent = self.open[-1] if self.open else None
        left_out = parent is not None and (
            parent.left_out or name in _LEFT_OUT or bool(_LAYOUT_OR_RENDER.fullmatch(namespace))
        )
        line = self.parser.CurrentLineNumber
        element = _Element(namespace, name, attributes, line, self._tag(), left_out)
        self.open.append(element)
        if len(self.open) > MAX_DEPTH:
            raise ModelError(f"the XML is nested more than {MAX_DEPTH} deep")
        if left_out:
            return
        self.terms = self.terms + 1 if namespace == _MATHML and name != "math" else 0
        if self.terms > MAX_TERMS:
            raise ModelError(f"the formula at line {line} is too large: over {MAX_TERMS} terms")
        if parent is None:
            _check_root(element)
        elif parent.name == "cn":
            if name != "sep":
                raise self._unreadable(f"the number {parent.texts[0]!r}", f"it holds <{name}>")
            parent.texts.append("")
            return
        if namespace == self.open[0].namespace:
            self._check_numeric_attributes(element)
        self._drop_attributes(element)

    def _text(self, text: str) -> None:
        element = self.open[-1]
        if element.name == "cn":
            element.texts[-1] += text
        elif element.left_out or element.name in ("ci", "csymbol"):
            return
        elif element.namespace == _MATHML and text.strip():  # libSBML would skip it
            raise self._unreadable(repr(text.strip()[:60]), "it is outside any <cn> or <ci>")

    def _end(self, _qualified: str) -> None:
        element = self.open[-1]
        closing = element.tag if element.tag[0].endswith(b"/>") else self._tag()
        if element.left_out:
            if not self.open[-2].left_out:
                self._replace(element.tag.start(), closing.end(), "")
        elif element.name == "cn":
            try:
                value = read_cn(element.texts, element.attributes)
            except ModelError as error:
                written = "<sep/>".join(text.strip() for text in element.texts)
                raise self._unreadable(f"the number {written[:60]!r}", str(error)) from None
            self._replace(element.tag.end(), closing.start(), repr(value))
        self.open.pop()

    def _check_numeric_attributes(self, element: _Element) -> None:
        for name, text in element.attributes.items():
            if name in NUMERIC_ATTRIBUTES:
                try:
                    check_attribute(name, text)
                except ModelError as error:
                    raise self._unreadable(f"{name}={text[:60]!r}", str(error)) from None

    def _drop_attributes(self, element: _Element) -> None:
        """Remove those that belong to diagrams, and those that say how a number was written."""
        unwanted = {"type", "base"} if element.name == "cn" else set()
        for namespace, name, prefix in map(_split, element.attributes):
            if _LAYOUT_OR_RENDER.fullmatch(namespace):
                unwanted.add(f"{prefix}:{name}")

        def kept(attribute: re.Match[str]) -> str:
            name, _, value = attribute.groups()
            declares_diagrams = name.startswith("xmlns:") and _LAYOUT_OR_RENDER.fullmatch(value)
            return "" if name in unwanted or declares_diagrams else attribute[0]

        self._replace(*element.tag.span(), _ATTRIBUTE.sub(kept, element.tag[0].decode()))

    def _tag(self) -> re.Match[bytes]:
        """Return the tag that the parser has reached, as the source has it."""
        tag = _TAG.match(self.source, self.parser.CurrentByteIndex)
        assert tag is not None
        return tag

    def _replace(self, start: int, stop: int, text: str) -> None:
        lost_lines = self.source.count(b"\n", start, stop) - text.count("\n")
        self.output += [self.source[self.copied : start], text.encode(), b"\n" * lost_lines]
        self.copied = stop

    def _unreadable(self, what: str, reason: str) -> ModelError:
        """The error for the current element, placed by its line and by the nearest id."""
        place = f"line {self.open[-1].line}"
        for element in reversed(self.open[2:]):  # below <sbml> and <model>
            names = filter(None, map(element.attributes.get, ("id", "variable", "symbol")))
            if name := next(names, None):
                place += f", in {element.name} {name!r}"
                break
        return ModelError(f"invalid SBML at {place}: cannot read {what}: {reason}")


def _split(qualified: str) -> tuple[str, str, str]:
    """Return the namespace, name and prefix, of which expat leaves out those that are absent."""
    if " " not in qualified:
        return "", qualified, ""
    namespace, name, *prefix = qualified.split(" ")
    return namespace, name, "".join(prefix)


def _refuse_doctype(*_details: object) -> None:
    raise ModelError("a DOCTYPE, with the XML entities it may define, is not supported")


def _check_root(root: _Element) -> None:
    """Refuse other kinds of XML, and packages that libSBML would read past."""
    if root.name != "sbml":
        raise ModelError(f"not an SBML file: its root element is {root.name!r}")
    for attribute, value in root.attributes.items():
        namespace, name, _ = _split(attribute)
        required = name == "required" and value.strip() in ("true", "1")
        if required and not _LAYOUT_OR_RENDER.fullmatch(namespace):
            package = re.sub(r".*/([^/]+)/version\d+$", r"\1", namespace)
            raise ModelError(f"calox does not support the required package {package!r}")
