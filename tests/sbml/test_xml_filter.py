"""Numbers are read exactly or refused, and a layout has no say in whether a model is read."""

from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

import calox
from tests.sbml.files import decay, rates

LAYOUT = "http://www.sbml.org/sbml/level3/version1/layout/version1"
RENDER = "http://www.sbml.org/sbml/level3/version1/render/version1"


def read_edited(file, *edits):
    text = file.text()
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    return calox.read_sbml(file.save(text))


def number(folder, cn):
    """The value of `cn`, as the constant of a first-order law."""
    return rates(read_edited(decay(folder), ("<ci> k </ci>", cn)), A=1)[0]


def line_of(file, text):
    return next(n for n, line in enumerate(file.text().splitlines(), 1) if text in line)


@pytest.mark.parametrize(
    ("cn", "value"),
    [
        ("<cn>\n\t+.25E1\xa0</cn>", 2.5),
        ("<cn>2<!-- > -->.&#53;</cn>", 2.5),
        ("<cn>1e-300</cn>", 1e-300),
        ("<cn type='integer' base='10'>010</cn>", 10),
        ('<cn type="integer">602214076000000000000000</cn>', 6.02214076e23),
        ('<cn type="integer">1e3</cn>', 1000),
        ('<cn type="rational"> -3000000000 <sep/> -7 </cn>', 3e9 / 7),
        ('<cn type="e-notation">0.0000000000000000000125<sep/>20</cn>', 1.25),
        ('<cn type="e-notation">1.1e2<sep></sep>-05</cn>', 1.1e-3),
        (f'<cn type="e-notation">1{"0" * 400}<sep/>-399</cn>', 10),
        ("<semantics><cn>2</cn><annotation-xml><cn>2,0</cn></annotation-xml></semantics>", 2),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_number_keeps_its_value(tmp_path, cn, value):
    assert number(tmp_path, cn) == value


@given(value=st.floats(1e-300, 1e300), shift=st.integers(-400, 400))
def test_every_float_survives_any_split_into_mantissa_and_exponent(tmp_path_factory, value, shift):
    mantissa = f"{Decimal(repr(value)).scaleb(-shift):f}"
    cn = f'<cn type="e-notation">{mantissa}<sep/>{shift}</cn>'
    assert number(tmp_path_factory.mktemp("cn"), cn) == value


@pytest.mark.parametrize(
    ("cn", "message"),
    [
        *(
            (f"<cn>{text}</cn>", f"'{text}'.*decimal point")
            for text in ("2,5", "2.5 mM", "1 000", "1_0", "1d3", "0x10", "٣", "INF", "")
        ),
        ("<cn/>", "''"),
        ("<cn>2</cn>,5", "',5'.*outside"),
        ("<cn>2<sep/>5</cn>", "'2<sep/>5'.*too many"),
        ("<cn>2<ci>k</ci></cn>", "'2'.*holds <ci>"),
        ("<cn>1e-400</cn>", "'1e-400'.*range"),
        ("<cn>1e999999999999999999999</cn>", "range"),
        ('<cn type="integer">2.5</cn>', "'2.5'.*whole"),
        ('<cn type="integer" base="16">10</cn>', "'10'.*base '16'"),
        ('<cn type="rational">1<sep/>2.5</cn>', "whole"),
        ('<cn type="rational">1<sep/>0</cn>', "divides by zero"),
        ('<cn type="e-notation">1<sep/>2.5</cn>', "whole"),
        ('<cn type="e-notation">1<sep/>3000000000</cn>', "range"),
        ('<cn type="e-notation">2<sep/>1e5000</cn>', "range"),
        ('<cn type="complex-cartesian">1<sep/>2</cn>', "complex-cartesian"),
    ],
)
def test_a_malformed_number_is_refused_with_its_place(tmp_path, cn, message):
    with pytest.raises(calox.ModelError, match=rf"line \d+, in reaction 'R1'.*{message}"):
        number(tmp_path, cn)


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        ('value="0.5"', 'value="0,5"', "parameter 'k'"),
        ('value="0.5"', 'value="1e-400"', "parameter 'k'"),
        ('initialAmount="6"', 'initialAmount="6 mol"', "species 'A'"),
        ('stoichiometry="1"', 'stoichiometry=""', "reaction 'R1'"),
    ],
)
def test_a_malformed_attribute_is_refused_with_its_place(tmp_path, old, new, place):
    file = decay(tmp_path, level=2, version=4)
    name, value = new.split('"')[:2]
    message = f"line {line_of(file, old)}, in {place}: cannot read {name}'{value}'"
    with pytest.raises(calox.ModelError, match=message):
        read_edited(file, (old, new))


def test_a_number_is_checked_whatever_prefix_stands_for_mathml(tmp_path):
    prefixed = '<m:cn xmlns:m="http://www.w3.org/1998/Math/MathML">{}</m:cn>'
    assert number(tmp_path, prefixed.format("2.5")) == 2.5
    with pytest.raises(calox.ModelError, match="decimal point"):
        number(tmp_path, prefixed.format("2,5"))


def with_layout(level, required):
    """Edits that add a layout with unknown elements, bad values and references to nothing."""
    namespaces = f'xmlns:l="{LAYOUT}"\n xmlns:r="{RENDER}" {required}'
    layout = """<l:listOfLayouts><r:listOfGlobalRenderInformation><r:unheardOf/>
        </r:listOfGlobalRenderInformation><l:layout l:id="1 é" size="a>b">
        <l:dimensions l:width="2,5"/><l:speciesGlyph l:species="nobody"/>
        </l:layout></l:listOfLayouts>"""
    older = '<listOfLayouts xmlns="http://projects.eml.org/bcb/sbml/level2"><x/></listOfLayouts>'
    if level == 2:
        layout = f"<annotation>{layout}{older}</annotation>"
    return [
        ("<sbml ", f"<sbml {namespaces} "),
        ("<model>", f"<model>{layout}"),
        ('<species id="A"', '<species r:objectRole="a" id="A"'),
    ]


@pytest.mark.parametrize("required", ["", 'l:required="false"', 'l:required="true"'])
@pytest.mark.parametrize(("level", "version"), [(2, 4), (3, 1)])
def test_a_faulty_layout_neither_blocks_a_model_nor_hides_its_faults(
    tmp_path, level, version, required
):
    file, edits = decay(tmp_path, level=level, version=version), with_layout(level, required)
    assert rates(read_edited(file, *edits)) == [3]
    line = line_of(file, 'id="B"') + sum(new.count("\n") for _, new in edits)
    with pytest.raises(calox.ModelError, match=f"invalid SBML at line {line}:.*colour"):
        read_edited(file, *edits, ('id="B"', 'id="B" colour="red"'))
