"""Other simulators behind one interface, each offered several forms of the same model.

A builder takes a model in counts and returns `run(end, outputs, runs, species)`, which gives the
counts of that species as an array (runs, outputs + 1).
"""

import os
import shutil
import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import sympy as sp
from sympy.printing.str import StrPrinter

import calox


def in_counts(model, volume, merge):
    """The model at V = 1 with constants folded; if `merge`, with like changes as one reaction."""
    values = {sp.Symbol(k): int(v) if v.is_integer() else v for k, v in model.parameters.items()}
    values |= {sp.Symbol(name): sp.Symbol(name) / volume for name in model.species}
    groups = {}
    for index, reaction in enumerate(model.reactions):
        key = frozenset(reaction.change.items()) if merge else index
        groups.setdefault(key, []).append(reaction)
    reactions = []
    for group in groups.values():
        rate = sum(_folded(volume * reaction.rate.xreplace(values)) for reaction in group)
        reactions.append(calox.Reaction(group[0].reactants, group[0].products, rate))
    return calox.Network(reactions, {}, {k: round(v * volume) for k, v in model.initial.items()})


def _folded(rate):
    """One constant in front, and denominators of the form x^n + constant."""
    product = sp.S.One
    for factor in sp.Mul.make_args(rate):
        if factor.is_Pow and factor.base.is_Add:
            lead = next(term for term in factor.base.args if term.free_symbols).as_coeff_Mul()[0]
            monic = sp.Add(*((t / lead).evalf() if t.is_number else t / t.as_coeff_Mul()[0]
                             for t in factor.base.args))  # fmt: skip
            factor = lead**factor.exp * monic**factor.exp
        product *= factor
    return product


class _Products(StrPrinter):
    """Whole powers as products, since pow() is slow in every one of the peers."""

    def _print_Pow(self, power):
        base = self.parenthesize(power.base, 1000)
        return "(" + "*".join([base] * int(power.exp)) + ")"

    def _print_Float(self, number):
        return np.format_float_positional(float(number), trim="0")


def _text(rate):
    return _Products().doprint(rate)


def _mass_action(reaction):
    """The rate constant, if the law is mass action."""
    constant = reaction.rate / sp.Mul(*(sp.Symbol(s) ** n for s, n in reaction.reactants.items()))
    return float(constant) if constant.is_number else None


def _sbml(model, products, with_size=False):
    import libsbml

    with tempfile.TemporaryDirectory() as folder:
        calox.write_sbml(model, Path(folder) / "model.xml", volume=1)
        document = libsbml.readSBML(str(Path(folder) / "model.xml"))
    for index, reaction in enumerate(model.reactions):
        text = _text(reaction.rate) if products else str(reaction.rate).replace("**", "^")
        if with_size:
            if constant := _mass_action(reaction):
                k = document.getModel().createParameter()
                k.setId(f"k{index}"), k.setValue(constant), k.setConstant(True)
                text = _text(sp.Symbol(k.getId()) * reaction.rate.as_coeff_Mul()[1])
            text = f"{document.getModel().getCompartment(0).getId()} * {text}"
        document.getModel().getReaction(index).getKineticLaw().setMath(libsbml.parseL3Formula(text))
    for species in document.getModel().getListOfSpecies() if with_size else ():
        species.setHasOnlySubstanceUnits(False)
    return libsbml.writeSBMLToString(document)


def roadrunner(model, products):
    import roadrunner

    runner = roadrunner.RoadRunner(_sbml(model, products))
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False
    runner.integrator.seed = 1

    def once(end, outputs, species):
        runner.reset()
        return np.array(runner.simulate(0, end, outputs + 1, selections=[species]))[:, 0]

    return lambda end, outputs, runs, species: [once(end, outputs, species) for _ in range(runs)]


def copasi(model, method):
    import basico

    loaded = basico.load_model_from_string(_sbml(model, products=True))

    def once(end, outputs, species, seed):
        table = basico.run_time_course(
            model=loaded, duration=end, intervals=outputs, automatic=False, method=method,
            use_numbers=True, max_steps=2**31 - 1, use_seed=True, seed=seed,
        )  # fmt: skip
        return table[species].to_numpy()

    return lambda end, outputs, runs, species: [
        once(end, outputs, species, 1 + run) for run in range(runs)
    ]


def rebop(model, sparse):
    import rebop

    system, rng = rebop.Gillespie(), np.random.default_rng(1)
    for reaction in model.reactions:
        sides = ([s for s, n in side.items() for _ in range(n)]
                 for side in (reaction.reactants, reaction.products))  # fmt: skip
        system.add_reaction(_mass_action(reaction) or _text(reaction.rate), *sides)
    start = {name: int(count) for name, count in model.initial.items()}
    return lambda end, outputs, runs, species: [
        system.run(start, end, outputs, rng=rng, sparse=sparse, var_names=[species])[species].values
        for _ in range(runs)
    ]


def gillespy2(model):
    import gillespy2

    built = gillespy2.Model(name="benchmark")
    for name, count in model.initial.items():
        built.add_species(gillespy2.Species(name, int(count), mode="discrete"))
    for index, reaction in enumerate(model.reactions):
        sides = {
            side: {name: int(n) for name, n in getattr(reaction, side).items()}
            for side in ("reactants", "products")
        }
        # Its counts are C integers, whose products would overflow.
        text = _text(reaction.rate)
        if _mass_action(reaction) is None:
            floats = {s: sp.Symbol(f"(1.0*{s})") for s in reaction.rate.free_symbols}
            text = _text(reaction.rate.xreplace(floats))
        built.add_reaction(gillespy2.Reaction(f"r{index}", **sides, propensity_function=text))
    built.timespan(np.linspace(0, 1, 2))
    solver = gillespy2.SSACSolver(model=built, variable=False)

    def run(end, outputs, runs, species):
        solver.model.timespan(np.linspace(0, end, outputs + 1))
        results = solver.run(number_of_trajectories=runs, seed=1)
        return [trajectory[species] for trajectory in results]

    return run


def optimised_gillespy2(model):
    """GillesPy2 passes its compiler no optimisation flag, so a wrapper on the PATH adds them."""
    with tempfile.TemporaryDirectory() as folder:
        wrapper = Path(folder) / "g++"
        wrapper.write_text(f'#!/bin/sh\nexec "{shutil.which("g++")}" -O3 -march=native "$@"\n')
        wrapper.chmod(0o755)
        with mock.patch.dict(os.environ, PATH=folder + os.pathsep + os.environ["PATH"]):
            return gillespy2(model)


def bngsim(model, compiled):
    """It is fastest on what it knows for mass action: laws of the form cell * k * X * Y."""
    import bngsim

    loaded = bngsim.Model.from_sbml_string(_sbml(model, products=True, with_size=True))
    simulator = bngsim.Simulator(loaded, method="ssa", codegen=compiled)

    def run(end, outputs, runs, species):
        results = simulator.run_replicates(runs, (0, end), outputs + 1, seed=1, num_processors=1)
        return [result.species[:, result.species_names.index(species)] for result in results]

    return run


def batss(model):
    """Its batches, like calox's leaps, cost less than a step an event. Mass action only."""
    import batss

    named = {name: batss.Specie(name) for name in model.species}
    start = {named[name]: int(count) for name, count in model.initial.items()}
    size = sum(start.values())  # its own choice of volume

    def side(amounts):
        return batss.Expression([named[name] for name, n in amounts.items() for _ in range(n)])

    reactions = [
        batss.Reaction(
            side(r.reactants),
            side(r.products),
            k=_mass_action(r) * float(size) ** (int(sum(r.reactants.values())) - 1),
        )
        for r in model.reactions
    ]

    def once(end, outputs, species, seed):
        simulation = batss.Simulation(start, reactions, simulator_method="crn", seed=seed)
        simulation.run(float(end), end / outputs, stopping_interval=end, timer=False)
        return simulation.history[species].to_numpy().ravel()[: outputs + 1]

    return lambda end, outputs, runs, species: [
        once(end, outputs, species, 1 + run) for run in range(runs)
    ]


PEERS = {
    "libRoadRunner": {
        "products": partial(roadrunner, products=True),
        "powers": partial(roadrunner, products=False),
    },
    "COPASI": {
        "direct": partial(copasi, method="directmethod"),
        "next reaction": partial(copasi, method="stochastic"),
    },
    "rebop": {"dense": partial(rebop, sparse=False), "sparse": partial(rebop, sparse=True)},
    "GillesPy2": {"C++": gillespy2},
    "GillesPy2, -O3": {"C++": optimised_gillespy2},
    "bngsim": {
        "compiled": partial(bngsim, compiled=None),
        "interpreted": partial(bngsim, compiled=False),
    },
    "batss": {"batches": batss},
}
