"""Models that several tests and the benchmarks share."""

import numpy as np
from hypothesis import strategies as st

import calox


def birth_death(birth=10.0, death=1.0, start=0.0):
    reactions = [("-> X", "birth"), ("X ->", "death * X")]
    return calox.Network(reactions, {"birth": birth, "death": death}, {"X": start})


def brusselator(a=1.0, b=1.8):
    reactions = [("-> X", "a"), ("X -> Y", "b*X"), ("2 X + Y -> 3 X", "X^2*Y"), ("X ->", "X")]
    return calox.Network(reactions, {"a": a, "b": b}, {"X": 1.0, "Y": 1.0})


def vilar():
    """The circadian oscillator of Vilar, Kueh, Barkai and Leibler, in molecules and hours."""
    constants = {
        "DA + A -> DAp": 1, "DAp -> DA + A": 50, "DA -> DA + MA": 50, "DAp -> DAp + MA": 500,
        "DR + A -> DRp": 1, "DRp -> DR + A": 100, "DR -> DR + MR": 0.01, "DRp -> DRp + MR": 50,
        "MA -> MA + A": 50, "MR -> MR + R": 5, "A + R -> C": 2, "C -> R": 1,
        "MA ->": 10, "MR ->": 0.5, "A ->": 1, "R ->": 0.2,
    }  # fmt: skip
    reactions = [(r, f"{k} * {r.split('->')[0].replace('+', '*')}") for r, k in constants.items()]
    empty = dict.fromkeys(["A", "C", "DAp", "DRp", "MA", "MR", "R"], 0)
    return calox.Network(reactions, {}, {"DA": 1, "DR": 1, **empty})


def large_network(species=50, reactions=200):
    """An open network with conversions, bindings and Hill repression, drawn from a fixed seed."""
    rng = np.random.default_rng(0)
    names = [f"S{i}" for i in range(species)]
    listed = [(f"-> {name}", "1") for name in names] + [(f"{name} ->", name) for name in names]
    parameters = {}
    while len(listed) < reactions:
        a, b, c = rng.choice(names, 3, replace=False)
        k = f"k{len(listed)}"
        parameters[k] = rng.uniform(0.1, 1)
        kinds = [
            (f"{a} -> {b}", f"{k} * {a} / (1 + {a})"),
            (f"{a} + {b} -> {c}", f"{k} * {a} * {b}"),
            (f"-> {a}", f"{k} / (1 + {b}^2)"),
        ]
        listed.append(kinds[len(listed) % 3])
    return calox.Network(listed, parameters, dict.fromkeys(names, 1.0))


def ring(size):
    """Four reactions for each species, which couple it to a few others. It is in molecules."""
    reactions = []
    for i in range(size):
        x, after, far = (f"X{(i + step) % size}" for step in (0, 1, 7))
        reactions += [
            (f"-> {x}", "20"),
            (f"{x} ->", f"0.5 * {x}"),
            (f"{x} -> {after}", x),
            (f"{x} + {after} -> {far}", f"0.02 * {x} * {after}"),
        ]
    return calox.Network(reactions, {}, {f"X{i}": 20 for i in range(size)})


def star(size):
    """Most reactions read one species and change it, so an event leaves few rates as they were."""
    reactions = [("-> H", "50"), ("H ->", "H")]
    for x in (f"X{i}" for i in range(size)):
        reactions += [(f"H -> {x}", f"H / (20 + H + {x})"), (f"{x} ->", f"0.1 * {x}")]
    return calox.Network(reactions, {}, {"H": 20} | {f"X{i}": 3 for i in range(size)})


def extended(model, reactions, **initial):
    """With more reactions, and new species in front of the others."""
    return calox.Network(
        [*model.reactions, *reactions], model.parameters, initial | {**model.initial}
    )


def lotka_volterra():
    reactions = [("R -> 2 R", "R"), ("R + F -> 2 F", "R*F"), ("F ->", "F")]
    return calox.Network(reactions, {}, {"R": 0.5, "F": 0.5})


constants = st.floats(0.2, 3.0)


@st.composite
def open_networks(draw, first_order=False):
    """Every species flows in and out, and random conversions join them."""
    names = ["A", "B", "C", "D"][: draw(st.integers(2, 4))]
    laws = ["{a}"]
    if not first_order:
        laws += ["{a} / (1 + {a})", "{a} * {b} / (4 + {b})", "{a}^2 / (2 + {a}^2)"]
    reactions = [(f"-> {name}", "") for name in names] + [(f"{x} ->", f"* {x}") for x in names]
    for _ in range(draw(st.integers(1, 4))):
        a, b = draw(st.permutations(names))[:2]
        reactions.append((f"{a} -> {b}", "* " + draw(st.sampled_from(laws)).format(a=a, b=b)))
    return calox.Network(
        [(equation, f"k{j} {law}") for j, (equation, law) in enumerate(reactions)],
        {f"k{j}": draw(constants) for j in range(len(reactions))},
        {name: draw(st.integers(0, 3)) for name in names},
    )
