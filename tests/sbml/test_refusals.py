"""Whatever calox cannot honour in a file is refused by name."""

import sys

import pytest

import calox
from tests.sbml.files import decay, math, rates


def refused(file, message, text=None):
    with pytest.raises(calox.ModelError, match=message):
        calox.read_sbml(file.save(text))


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ("k * time", "time-dependent"),
        ("exp(-(time - 5)^2)", "time-dependent"),
        ("1 / (1 + exp(-time))", "time-dependent"),
        ("time * exp(-time)", "time-dependent"),
        ("delay(A, 1)", "delays"),
        ("rateOf(B)", "rateOf"),
        ("piecewise(1, A > 2, 0)", "piecewise"),
        ("piecewise(1, sin(time) > 0, 0)", "piecewise.*time-dependent"),
        ("piecewise(time, time > 2, 0)", "time-dependent"),
        ("piecewise(1, time > A, 0)", "time-dependent"),
        ("piecewise(1, time < 2)", "no piece.*after t = 2"),
        ("piecewise(1, A, 0)", "piecewise"),
        ("piecewise(1, k > 2)", "no piece"),
        ("floor(A)", "'floor'"),
        ("arccoth(A)", "'arccoth'"),
        ("A * INF", "not a finite"),
        ("A * NaN", "not a finite"),
        ("A / 0", "divides by zero"),
        ("A * ln(-1)", "'ln'"),
        ("A * 9^9^9^9", "'power'"),
        ("((((2 * A)^999)^999)^999)^999", "'power'"),
        ("missing * A", "'missing' is not defined"),
        ("f(A)", "'f' is not defined"),
        ("R1", "in terms of itself"),
        (None, "no kinetic law"),
    ],
)
def test_an_unusable_law_is_refused_with_its_reaction(tmp_path, law, message):
    refused(decay(tmp_path, law), f"model.xml: reaction 'R1'.*{message}")


def reactant(file):
    return file.model.getReaction(0).getReactant(0)


@pytest.mark.parametrize(
    ("level", "change", "message"),
    [
        ((2, 4), lambda f: f.event("A < 1", "pulse", A=6), r"events \(pulse\)"),
        ((3, 2), lambda f: f.rule("B", "1", "Rate"), r"rate rules \(B\)"),
        ((2, 4), lambda f: f.rule("cell", "1", "Rate"), r"rate rules \(cell\)"),
        ((3, 2), lambda f: f.model.createAlgebraicRule().setMath(math("B - A")), "algebraic"),
        ((3, 2), lambda f: f.model.createConstraint().setMath(math("A > 1")), "constraints"),
        ((3, 1), lambda f: f.model.getReaction(0).setFast(True), r"fast reactions \(R1\)"),
        ((2, 1), lambda f: f.model.getReaction(0).setFast(True), r"fast reactions \(R1\)"),
        ((3, 2), lambda f: f.model.setConversionFactor("k"), "conversion factors"),
        ((3, 2), lambda f: f.model.getSpecies(0).setConversionFactor("k"), r"factors \(A\)"),
        ((2, 1), lambda f: f.model.getReaction(0).getKineticLaw().setTimeUnits("second"), "units"),
        ((3, 2), lambda f: f.rule("k", "sin(time)"), "rule for 'k'.*time-dependent"),
        ((3, 2), lambda f: (f.rule("k", "u"), f.rule("u", "k")), "in terms of itself"),
        ((3, 2), lambda f: (f.rule("k", "1"), f.assign("k", "2")), "'k' is defined twice"),
        ((3, 2), lambda f: f.rule("A", "B"), "changes 'A', which an assignment rule sets"),
        ((3, 2), lambda f: f.assign("nobody", "1"), "unknown 'nobody'"),
        ((3, 2), lambda f: f.parameters(A=1.0), "'A' is defined twice"),
        ((3, 2), lambda f: f.reaction("C ->", "1"), "species 'C' is not defined"),
        ((3, 2), lambda f: f.reaction("-1 B ->", "1"), "negative stoichiometry"),
        ((3, 2), lambda f: f.reaction("B ->", "q", q=None), "local parameter 'q'"),
        ((3, 2), lambda f: f.model.getParameter(0).unsetValue(), "parameter 'k'.*no finite value"),
        ((2, 4), lambda f: f.model.getParameter(0).unsetValue(), "parameter 'k'.*no finite value"),
        ((3, 2), lambda f: f.species("C"), "species 'C'.*no initial amount"),
        ((3, 2), lambda f: f.species("C", -1.0), "'C' must not be negative"),
        ((3, 2), lambda f: f.cell.unsetSize(), "compartment 'cell'.*no size"),
        ((2, 4), lambda f: f.cell.unsetSize(), "compartment 'cell'.*no size"),
        ((3, 2), lambda f: f.cell.setSize(0), "size of compartment 'cell' is 0"),
        ((3, 2), lambda f: reactant(f).unsetStoichiometry(), "stoichiometry of 'A' is missing"),
        ((3, 2), lambda f: f.model.removeReaction(0), "no reaction"),
        ((3, 2), lambda f: [f.species(f"X{i}", 1.0) for i in range(300)], "302 species"),
        (
            (3, 2),
            lambda f: (f.species("N", 1.0, hasOnlySubstanceUnits=True), f.rule("cell", "N")),
            "varying compartment 'cell'",
        ),
        (
            (2, 4),
            lambda f: reactant(f).createStoichiometryMath().setMath(math("B")),
            "stoichiometry that varies",
        ),
        (
            (3, 2),
            lambda f: (reactant(f).setId("n"), f.rule("n", "B")),
            "stoichiometry that varies",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_feature_or_a_fault_is_refused_by_name(tmp_path, level, change, message):
    file = decay(tmp_path, level=level[0], version=level[1])
    assert rates(calox.read_sbml(file.save())) == [3]
    change(file)
    refused(file, message)


@pytest.mark.parametrize("package", ["comp", "distrib", "unheard"])
def test_a_required_package_is_refused(tmp_path, package):
    file = decay(tmp_path, version=1)
    namespace = f"http://www.sbml.org/sbml/level3/version1/{package}/version1"
    declared = f'<sbml xmlns:p="{namespace}" p:required="true" '
    refused(file, f"required package '{package}'", file.text().replace("<sbml ", declared))


@pytest.mark.parametrize("package", ["layout", "unheard"])
def test_an_optional_package_is_read_past(tmp_path, package):
    file = decay(tmp_path, version=1)
    namespace = f"http://www.sbml.org/sbml/level3/version1/{package}/version1"
    text = file.text().replace("<sbml ", f'<sbml xmlns:p="{namespace}" p:required="false" ')
    assert rates(calox.read_sbml(file.save(text))) == [3]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: " ", "not well-formed"),
        (lambda text: text[:-40], "not well-formed"),
        (lambda text: "<html/>", "root element is 'html'"),
        (lambda text: text.replace("<sbml", '<!DOCTYPE sbml [<!ENTITY a "1">]><sbml'), "entities"),
        (lambda text: text.replace('value="0.5"', 'value="0,5"'), r"invalid SBML at line \d+"),
        (lambda text: text.replace("initialAmount", "initialamount"), "invalid SBML"),
        (lambda text: text.replace("listOfParameters", "listOfParams"), "invalid SBML"),
        (lambda text: text.replace("<times/>", "<int/>"), "invalid SBML"),
        (lambda text: text.replace("<ci> A </ci>", "<ci> A </ci>" * 6000), "too large"),
        (
            lambda text: text.replace(
                "<ci> A </ci>", "<apply><minus/>" * 300 + "<ci> A </ci>" + "</apply>" * 300
            ),
            "nested",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_file_is_refused(tmp_path, edit, message):
    file = decay(tmp_path)
    refused(file, message, edit(file.text()))


def test_level_1_is_refused(tmp_path):
    file = decay(tmp_path, level=2, version=4)
    assert file.document.setLevelAndVersion(1, 2, False)
    refused(file, "Level 1")


@pytest.mark.parametrize(
    "body", ["f{0}(f{0}(x))", "f{0}(x) + f{0}(x + 1)", "first(f{0}(x), f{0}(x))"]
)
def test_functions_that_double_at_each_level_are_refused_unexpanded(tmp_path, body):
    file = decay(tmp_path, "f40(A)")
    file.function("first", "lambda(x, y, x)")
    file.function("f0", "lambda(x, x / (1 + x))")
    for level in range(40):
        file.function(f"f{level + 1}", f"lambda(x, {body.format(level)})")
    refused(file, "too large")


def test_rules_that_double_at_each_level_are_refused_unexpanded(tmp_path):
    file = decay(tmp_path, "u40")
    file.rule("u0", "A")
    for level in range(40):
        file.rule(f"u{level + 1}", f"u{level} / (1 + u{level})")
    refused(file, "too large")


def test_a_recursive_function_is_refused(tmp_path):
    file = decay(tmp_path, "f(A)")
    file.function("f", "lambda(x, 1 + f(x))")
    refused(file, "'f' is defined in terms of itself")


@pytest.mark.parametrize("path", [None, 3, b"model.xml", ["model.xml"], calox.goldbeter(), "a\0"])
def test_what_names_no_file_is_refused(path):
    with pytest.raises(calox.ModelError, match="path must"):
        calox.read_sbml(path)
    with pytest.raises(calox.ModelError, match="path must"):
        calox.write_sbml(calox.goldbeter(), path)


def test_a_missing_file_is_the_usual_error(tmp_path):
    with pytest.raises(FileNotFoundError):
        calox.read_sbml(tmp_path / "absent.xml")


def test_a_missing_libsbml_names_its_extra(tmp_path, monkeypatch):
    path = decay(tmp_path).save()
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(ImportError, match=r"calox\[sbml\]"):
        calox.read_sbml(path)
    calox.write_sbml(calox.goldbeter(), path, volume=1e5)  # which does without it
