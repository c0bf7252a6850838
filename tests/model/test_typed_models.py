import copy
import pickle
import random

import numpy as np
import pytest
import sympy as sp

import calox
from calox import ModelError, Network
from tests.networks import brusselator

pytestmark = pytest.mark.filterwarnings("ignore:the rate .* ignores")

X, Y, k = sp.symbols("X Y k")


def network(*reaction):
    return Network([reaction], {"k": 2.0}, {"X": 1.0, "Y": 0.0})


@pytest.mark.parametrize(
    ("equation", "change"),
    [
        ("X -> Y", [-1, 1]),
        ("X-->Y", [-1, 1]),
        ("X → Y", [-1, 1]),
        ("0 -> X", [1, 0]),
        ("∅ → X", [1, 0]),
        ("X ->", [-1, 0]),
        ("2X -> Y", [-2, 1]),
        ("2 X -> Y", [-2, 1]),
        ("2*X -> Y", [-2, 1]),
        ("X + X -> Y", [-2, 1]),
        ("\tX\u00a0+ Y ->  3 Y\r\n", [-1, 2]),
        ("decay, step 1: X -> 0.5 Y", [-1, 0.5]),
    ],
)
def test_equations_read_as_people_type_them(equation, change):
    assert network(equation, "k").stoichiometry[:, 0].tolist() == change


@pytest.mark.parametrize("rates", [("k*X", "Y"), (("k*X", "Y"),)])
@pytest.mark.parametrize("arrow", ["<->", "<-->", "⇌", "<=>"])
def test_a_reversible_arrow_makes_two_reactions(arrow, rates):
    model = network(f"X {arrow} Y", *rates)
    assert [(r.equation, r.rate) for r in model.reactions] == [("X -> Y", k * X), ("Y -> X", Y)]


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("k*X^2", k * X**2),
        ("k*X**2", k * X**2),
        ("-X^2 + k", k - X**2),
        ("X^Y^k", X ** (Y**k)),
        ("X^-2", X**-2),
        ("k/X/Y", k / (X * Y)),
        ("k - X - Y", k - X - Y),
        ("1/2*X", X / 2),
        ("2X^2 - 3 Y", 2 * X**2 - 3 * Y),
        ("1e-3·X − Y", 0.001 * X - Y),
        ("exp(-X) * ln(k) + sqrt(Y)", sp.exp(-X) * sp.log(k) + sp.sqrt(Y)),
        ("max(0, k - X) + pow(X, 3)", sp.Max(0, k - X) + X**3),
    ],
)
def test_rates_follow_the_usual_precedence(text, formula):
    assert network("X -> Y", text).reactions[0].rate == formula


@pytest.mark.parametrize(
    "name",
    ["S", "E", "I", "N", "beta", "gamma", "lambda", "pi", "exp", "self", "β", "Ca²⁺", "x0", "钙"],
)
def test_any_name_serves_as_a_species_or_a_parameter(name):
    as_species = Network([(f"-> {name}", "6"), (f"2{name} -> {name}", f"2*{name}")], {}, {name: 1})
    as_parameter = Network([("-> X", "6"), ("X ->", f"{name}*X")], {name: 1}, {"X": 1})
    assert calox.fixed_point(as_species) == pytest.approx([3])
    assert calox.fixed_point(as_parameter.with_parameters(**{name: 2})) == pytest.approx([3])


def test_names_that_look_alike_are_one_name():
    micro, mu = "\u00b5", "\u03bc"
    model = Network([("-> e\u0301", micro), ("é ->", "é")], {mu: 2}, {"é": 0})
    assert calox.fixed_point(model.with_parameters(**{micro: 5})) == pytest.approx([5])


@pytest.mark.parametrize(
    ("reaction", "words"),
    [
        (("X -> Y", "kk*X"), r"'X -> Y'.*unknown name 'kk'; did you mean 'k'"),
        (("x -> Y", "k"), r"unknown species 'x'; did you mean 'X'"),
        (("X -> Y", "expp(X)"), "did you mean 'exp'"),
        (("X -> Y", "k*t"), "cannot depend on time"),
        (("X -> Y", "k*X²"), "with a caret"),
        (("X -> Y", "k if X else 0"), "not Python code"),
        (("X -> Y", abs), "not Python code"),
        (("X -> Y", "k X"), r"'\*' is missing before 'X'"),
        (("X -> Y", "1/2X"), r"'\*' is missing"),
        (("X -> Y", "k*(X"), r"'\)' is missing"),
        (("X -> Y", ""), "formula ends"),
        (("X -> Y", "X/0"), "not finite"),
        (("X -> Y", "sqrt(-1)*X"), "not finite and real"),
        (("X -> Y", "1e999"), "not finite"),
        (("X -> Y", "exp(X, Y)"), "exp takes 1"),
        (("X -> Y", float("nan")), "finite number"),
        (("X -> Y", sp.floor(X)), "floor, which is not supported"),
        (("X = Y", "k"), "one arrow"),
        (("X -> Y -> X", "k"), "one arrow"),
        (("X + -> Y", "k"), "cannot read"),
        (("X <-> Y", "k"), "two rates"),
        (("X -> Y", "k", "k"), "one rate"),
        (("X -> Y", "9^9^9^9"), "limit"),
        (("X -> Y", "((9*X)^999)^999"), "range"),
        (("X -> Y", "exp(exp(exp(exp(9))))"), "not finite"),
        (("X -> Y", "(" * 500 + "X" + ")" * 500), "nested"),
        (("X -> Y", "X+" * 6000 + "X"), "limit is 10,000"),
        (("X -> Y", "+".join(f"X^{n}" for n in range(999))), "limit of 2000"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_reaction_is_refused_with_its_cause(reaction, words):
    with pytest.raises(ModelError, match=words):
        network(*reaction)


@pytest.mark.parametrize(
    "code", ["open({path!r}, 'w')", "__import__('os').mkdir({path!r})", "X.real", "[X][0]", "X; k"]
)
def test_python_in_a_rate_is_refused_and_not_run(tmp_path, code):
    with pytest.raises(ModelError, match=r"'X -> Y'.*not Python code"):
        network("X -> Y", code.format(path=str(tmp_path / "made")))
    assert not list(tmp_path.iterdir())


def test_any_text_gives_a_formula_in_declared_names_or_a_model_error():
    rng, accepted = random.Random(1), 0
    usual = "XYk012.e+-*/^(), "
    unusual = [*map(chr, range(0x400)), *map(chr, range(0x400, 0x20000, 97))]
    for alphabet, longest in [(usual, 14), (usual, 5), (unusual, 3), ([*usual * 100, *unusual], 8)]:
        for _ in range(250):
            text = "".join(rng.choices(alphabet, k=rng.randint(0, longest)))
            try:
                rate = network("X -> Y", text).reactions[0].rate
            except ModelError:
                continue
            assert rate.free_symbols <= {X, Y, k}, text
            accepted += 1
    assert accepted > 50


@pytest.mark.parametrize(
    ("parameters", "initial", "words"),
    [
        ({"X": 1}, {"X": 1}, "both parameters and initial"),
        ({"k": "2"}, {"X": 1}, "parameter 'k' must be a finite number"),
        ({"k": np.inf}, {"X": 1}, "parameter 'k'"),
        ({}, {"X": -1}, "'X' must not be negative"),
        ({}, {"X": 1, "a b": 1}, "'a b' is not a name"),
        ({}, [1.0], "initial must be a dict"),
        ({}, {}, "initial must give"),
        ({}, {f"X{i}": 0 for i in range(201)}, "201 species; the limit is 200"),
    ],
)
def test_bad_values_are_refused_by_name(parameters, initial, words):
    with pytest.raises(ModelError, match=words):
        Network([("X ->", "X")], parameters, initial)


def test_too_many_reactions_are_refused():
    with pytest.raises(ModelError, match="limit of 1000"):
        Network([("X ->", "X")] * 10**6, {}, {"X": 1})


def test_a_misspelt_argument_gets_a_suggestion():
    with pytest.raises(ModelError, match="did you mean 'beta'"):
        calox.goldbeter(betta=0.5)
    with pytest.raises(ModelError, match="did you mean 'coupled'"):
        calox.goldbeter("couple")
    with pytest.raises(ModelError, match="did you mean 'Z'"):
        calox.goldbeter().with_initial(z=1)


def test_a_model_cannot_be_changed_but_can_be_copied_and_varied():
    given = {"k": 1.0}
    model = Network([("X ->", "k*X")], given, {"X": 1})
    given["k"] = 5.0
    varied = model.with_parameters(k=2).with_initial(X=3)
    assert (model.parameters, model.initial) == ({"k": 1}, {"X": 1})
    assert (varied.parameters, varied.initial) == ({"k": 2}, {"X": 3})
    assert {model, pickle.loads(pickle.dumps(model)), copy.deepcopy(model)} == {model} != {varied}
    with pytest.raises(TypeError):
        model.parameters["k"] = 2
    with pytest.raises(AttributeError):
        model.reactions = ()


def test_results_stay_read_only_through_pickle_and_display_as_tables():
    lna = pickle.loads(pickle.dumps(calox.linear_noise(brusselator())))
    with pytest.raises(ValueError, match="read-only"):
        lna.covariance[0, 0] = 0
    assert "covariance" in repr(lna)
    assert "&lt;Network" in lna._repr_html_()


def test_a_reaction_name_never_becomes_markup():
    shown = network(r"}\href{x}{<b>$: X -> Y", "k")._repr_latex_()
    assert r"\href" not in shown
    assert "<b>" not in shown
    assert shown.count("$") == 4


def test_a_displayed_rate_has_its_constants_before_its_species():
    model = calox.Network([("A ->", "k * A * β")], {"k": 1, "β": 2}, {"A": 1})
    assert "k β A" in model._repr_latex_()
