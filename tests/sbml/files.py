"""Small SBML files for the tests, built with libSBML and not with calox's writer."""

import libsbml


def _set(element, **attributes):
    for name, value in attributes.items():
        if value is not None:
            status = getattr(element, f"set{name[0].upper()}{name[1:]}")(value)
            assert status == libsbml.LIBSBML_OPERATION_SUCCESS, name
    return element


def math(text):
    tree = libsbml.parseL3Formula(text)
    assert tree is not None, libsbml.getLastParseL3Error()
    return tree


class File:
    """A model with one compartment, "cell". Each method adds an element and returns it."""

    def __init__(self, folder, level=3, version=2, size=1.0):
        self.path = folder / "model.xml"
        self.document = libsbml.SBMLDocument(level, version)
        self.model = self.document.createModel()
        self.cell = self.compartment("cell", size)

    def compartment(self, name, size):
        return _set(self.model.createCompartment(), id=name, size=size, constant=True)

    def species(self, name, amount=None, **attributes):
        defaults = {
            "initialAmount": amount,
            "compartment": "cell",
            "hasOnlySubstanceUnits": False,
            "boundaryCondition": False,
            "constant": False,
        }
        element = self.model.createSpecies()
        return _set(element, id=name, **defaults | attributes)

    def parameters(self, **values):
        for name, value in values.items():
            _set(self.model.createParameter(), id=name, value=value, constant=True)

    def function(self, name, formula):
        return _set(self.model.createFunctionDefinition(), id=name, math=math(formula))

    def rule(self, name, formula, kind="Assignment"):
        if self.model.getElementBySId(name) is None:
            self.parameters(**{name: None})
        self.model.getElementBySId(name).setConstant(False)
        return _set(getattr(self.model, f"create{kind}Rule")(), variable=name, math=math(formula))

    def assign(self, name, formula):
        return _set(self.model.createInitialAssignment(), symbol=name, math=math(formula))

    def event(self, trigger, name=None, **values):
        name = name or f"E{self.model.getNumEvents() + 1}"
        event = _set(self.model.createEvent(), id=name)
        condition = _set(event.createTrigger(), math=math(trigger))
        if self.model.getLevel() == 3:
            _set(event, useValuesFromTriggerTime=True)
            _set(condition, initialValue=False, persistent=True)
        for target, value in values.items():
            _set(event.createEventAssignment(), variable=target, math=math(str(value)))
            if element := self.model.getElementBySId(target):
                element.setConstant(False)
        return event

    def reaction(self, equation, law, name=None, **local):
        """Add, for example, "2 A + B <-> C". The arrow sets the reversible flag."""
        name = name or f"R{self.model.getNumReactions() + 1}"
        reaction = _set(self.model.createReaction(), id=name, reversible="<->" in equation)
        if (self.model.getLevel(), self.model.getVersion()) == (3, 1):
            reaction.setFast(False)
        sides = equation.replace("<", "").split("->")
        for side, create in zip(
            sides, (reaction.createReactant, reaction.createProduct), strict=True
        ):
            for term in filter(str.strip, side.split("+")):
                amount, species = ["1", *term.split()][-2:]
                _set(create(), species=species, stoichiometry=float(amount)).setConstant(True)
        if law is not None:
            kinetics = _set(reaction.createKineticLaw(), math=math(law))
            level_3 = self.model.getLevel() == 3
            create = kinetics.createLocalParameter if level_3 else kinetics.createParameter
            for parameter, value in local.items():
                _set(create(), id=parameter, value=value)
        return reaction

    def text(self):
        return libsbml.writeSBMLToString(self.document)

    def save(self, text=None):
        self.path.write_text(text or self.text(), encoding="utf-8")
        return self.path


def decay(folder, law="k * A", **options):
    """A -> nothing, from an amount of 6, with k = 0.5 and a bystander B."""
    file = File(folder, **options)
    file.species("A", 6.0)
    file.species("B", 2.0)
    file.parameters(k=0.5)
    file.reaction("A ->", law)
    return file


def rates(model, **state):
    """Each reaction's rate at the initial state, or at `state`."""
    values = {**model.parameters, **model.initial, **state}
    return [
        float(reaction.rate.xreplace({x: values[x.name] for x in reaction.rate.free_symbols}))
        for reaction in model.reactions
    ]
