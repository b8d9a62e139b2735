"""Reads SBML, through libSBML.

A state is what its identifier means in SBML's formulas: a concentration, or an amount for a
species that has only substance units. In a compartment whose size follows a rule or an event, the
state is the amount, and the concentration is a definition.
"""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bifurc.errors import InputError
from bifurc.model.formats.sbml_document import open_document
from bifurc.model.formats.sbml_events import Agenda, acting_events, assignments
from bifurc.model.formats.sbml_math import PI, RATE_OF, TIME, function_key, tree_of
from bifurc.model.formats.triggers import Clock
from bifurc.model.names import RESERVED, listed, placed
from bifurc.model.parse import trees
from bifurc.model.parse.arithmetic import ZERO, over, times
from bifurc.model.parse.syntax import Node, names_in

_LONGEST_CHAIN = 40  # of initial values, each given in terms of the next


def read_sbml(path: Path) -> dict[str, Any]:
    """Return the model in an SBML file, laid out as in a model file."""
    document = open_document(path)  # owns the model's memory, so it must outlive the reading
    return _Network(document.getModel()).data()


class _Network:
    """Every identifier of a model as a value at the start, a formula, or a rate of change."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.budget = trees.Budget()
        self._has_delays = "symbols/delay" in model.toSBML()
        self.taken = {*RESERVED, *(e.getId() for e in model.getListOfAllElements() if e.isSetId())}
        self.starts: dict[str, Node | None] = {}
        self.formulas: dict[str, Node] = {}
        self.rates: dict[str, Node] = {}
        self.functions: dict[str, trees.Function] = {}
        self.amounts: dict[str, tuple[str, str]] = {}  # a concentration's amount and compartment
        self.notes: list[str] = []
        events = acting_events(model)
        self.assigned = {a.getVariable() for event in events for a in assignments(event)}
        self.functions = dict(map(self._function, self._used_functions()))

        for compartment in model.getListOfCompartments():
            is_sized = compartment.isSetSize() or model.getLevel() == 1
            self.starts[compartment.getId()] = _known(compartment.getSize() if is_sized else 1)
            name, has_volume = compartment.getId(), compartment.getSpatialDimensionsAsDouble() != 0
            if not is_sized and has_volume and not self._is_computed(name):
                self.notes.append(f"The SBML file gives compartment {name} no size; it is 1 here.")
        for species in model.getListOfSpecies():
            self.starts[species.getId()] = self._initial_level(species)
        for parameter in model.getListOfParameters():
            self.starts[parameter.getId()] = _value(parameter)
        flows = self._flows()
        for assignment in model.getListOfInitialAssignments():
            if assignment.isSetMath():
                self.starts[assignment.getSymbol()] = self._math(assignment, assignment.getSymbol())
        for rule in model.getListOfRules():
            if rule.isSetMath():
                kind = self.rates if rule.isRate() else self.formulas
                kind[rule.getVariable()] = self._math(rule, f"the rule for {rule.getVariable()}")
        for species in model.getListOfSpecies():
            self._balance(species, flows[species.getId()])
        for section in (self.rates, self.formulas, self.starts):
            section.update({name: self._with_rates(x, ()) for name, x in section.items() if x})
        self.changes = self._changes(events) if events else []

    def data(self) -> dict[str, Any]:
        if not self.rates:
            raise InputError("Nothing in the model changes by a reaction or a rate rule.")
        renamed = {TIME: "t", PI: "pi"} | {name: self._fresh(name) for name in RESERVED}

        def meaning(name: str) -> Node:
            if name not in (TIME, PI, *self.formulas) and self.starts.get(name) is None:
                raise InputError(f"'{name}' is used but has no value.")
            return trees.name(renamed.get(name, name))

        def text(tree: Node) -> float | str:
            return _plain(trees.inlined(tree, {}, self.budget, meaning), self.budget)

        def texts(section: Mapping[str, Node]) -> dict[str, Any]:
            return {renamed.get(name, name): text(tree) for name, tree in section.items()}

        given = [n for n, start in self.starts.items() if start and n not in self.formulas]
        starts = {name: self._at_start(self.starts[name], (name,)) for name in given}
        order = {name: k for k, name in enumerate(self.starts)}
        states = sorted(self.rates, key=lambda name: order.get(name, len(order)))
        for name in states:
            meaning(name)
        return {
            "name": self.model.getName() or self.model.getId(),
            "time_unit": self.model.getTimeUnits(),
            "equations": {k: str(x) for k, x in texts({n: self.rates[n] for n in states}).items()},
            "definitions": texts(self.formulas),
            "parameters": texts({n: x for n, x in starts.items() if n not in self.rates}),
            "initial": texts({name: starts[name] for name in states}),
            "events": [{"at": text(at), "set": texts(new)} for at, new in self.changes],
            "notes": self.notes,
        }

    def _changes(self, events: list[Any]) -> list[tuple[Node, dict[str, Node]]]:
        """The time and the new values of each event. Some parameters become states."""

        def math(element: Any) -> Node:
            return self._with_rates(self._math(element, "a formula"), ())

        def memory(name: str) -> str:
            self.starts[kept := self._fresh(f"{name}_next")] = ZERO
            return kept

        def constant(name: str) -> Node:
            if self.starts.get(name) is None:
                raise InputError(f"'{name}' is used but has no value.")
            return self._at_start(self.starts[name], (name,))

        amounts = {self.amounts[name][0] for name in self.assigned & self.amounts.keys()}
        changing = self.assigned | amounts | self.rates.keys()
        clock = Clock(TIME, PI, self.formulas, changing, constant, self.budget)
        agenda = Agenda(
            events,
            clock,
            math,
            lambda e: {a.getVariable(): math(a) for a in assignments(e)},
            memory,
        )
        changes = [(at, self._as_stored(new)) for at, new in agenda.changes]

        # A parameter would take along those that start from it, and cannot get a state's value.
        fixed = self.starts.keys() - self.rates.keys() - self.formulas.keys()
        followed = {n for k in fixed if self.starts[k] for n in names_in(constant(k))}
        values = [(name, x) for _, new in changes for name, x in new.items()]
        is_empty, count = not self.rates, -1
        while count < len(self.rates):
            count = len(self.rates)
            for name, tree in values:
                used = set(names_in(clock.written_out(tree)))
                is_free = name not in followed and not names_in(self.starts.get(name) or ZERO)
                if is_empty or not is_free or used & self.rates.keys():
                    self.rates.setdefault(name, ZERO)
        if deciding := sorted(agenda.deciding):
            self.formulas |= {name: constant(name) for name in deciding}
            self.notes.append(
                f"{listed(deciding)} cannot be changed, since events are read with it."
            )
        self.notes += dict.fromkeys(agenda.notes)
        return changes

    def _as_stored(self, new: dict[str, Node]) -> dict[str, Node]:
        """An event's new values, for the amounts and concentrations that the model holds."""
        stored = {}
        for name, tree in new.items():
            if name in self.amounts:
                name, size = self.amounts[name]
                tree = times(tree, trees.name(size))
            stored[name] = tree
        for species in self.model.getListOfSpecies():  # a new size leaves the amounts as they are
            name, size = species.getId(), species.getCompartment()
            if size in new and name in self.rates and not self._is_amount(species):
                amount = times(new.get(name, trees.name(name)), trees.name(size))
                stored[name] = over(amount, new[size])
        return stored

    def _fresh(self, name: str) -> str:
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return name

    def _math(self, element: Any, where: str, local: Mapping[str, str] | None = None) -> Node:
        names = local or {}
        with placed(f"In {where}"):
            tree = tree_of(element.getMath(), self.budget)
            return trees.inlined(
                tree, self.functions, self.budget, lambda n: trees.name(names.get(n, n))
            )

    def _used_functions(self) -> list[Any]:
        """Leave out the functions that nothing calls, so that they are no cause for refusal."""
        definitions = self.model.getListOfFunctionDefinitions()
        names = re.findall(r"<ci[^>]*>\s*(\w+)", self.model.toSBML()) if len(definitions) else ()
        used = set(names)
        return [definition for definition in definitions if definition.getId() in used]

    def _function(self, definition: Any) -> tuple[str, trees.Function]:
        # Before Level 3 Version 2, an annotation marks a function as standing for something else.
        annotation = definition.getAnnotationString()
        if "annotations/symbols" in annotation and "Derivative" in annotation:
            rate = trees.Function(("x",), trees.call(RATE_OF, trees.name("x")))
            return function_key(definition.getId()), rate
        if "annotations/distribution" in annotation:
            self.notes.append(
                f"The SBML file marks the function {definition.getId()} as a random draw. bifurc "
                "has no noise, and takes the function's formula instead."
            )
        with placed(f"In the function {definition.getId()}"):
            if definition.getBody() is None:
                raise InputError("It has no body.")
            body = tree_of(definition.getBody(), self.budget)
        names = (definition.getArgument(k).getName() for k in range(definition.getNumArguments()))
        return function_key(definition.getId()), trees.Function(tuple(names), body)

    def _is_computed(self, name: str) -> bool:
        return bool(self.model.getRule(name) or self.model.getInitialAssignment(name))

    def _can_change(self, name: str) -> bool:
        """Tell whether `name` follows, through any rules, the time, a state or an event."""
        reached = [name]
        for name in reached:
            if name in (TIME, *self.assigned) or name in self.rates or self.model.getSpecies(name):
                return True
            if name in self.formulas:
                reached += set(names_in(self.formulas[name])).difference(reached)
        return False

    def _is_amount(self, species: Any) -> bool:
        compartment = self.model.getCompartment(species.getCompartment())
        if compartment is None:
            raise InputError(f"Species {species.getId()} is in no compartment of the model.")
        return species.getHasOnlySubstanceUnits() or compartment.getSpatialDimensionsAsDouble() == 0

    def _initial_level(self, species: Any) -> Node | None:
        """Convert an initial amount or concentration to what the species' identifier means."""
        is_given_as_amount = species.isSetInitialAmount()
        if not is_given_as_amount and not species.isSetInitialConcentration():
            return None
        value = (
            species.getInitialAmount() if is_given_as_amount else species.getInitialConcentration()
        )
        level, compartment = _known(value), species.getCompartment()
        if level is None or is_given_as_amount == self._is_amount(species):
            return level
        if self.starts[compartment] == trees.number(1) and not self._is_computed(compartment):
            return level
        size = trees.name(compartment)
        return trees.quotient(level, size) if is_given_as_amount else Node("*", (level, size))

    def _flows(self) -> dict[str, list[Node]]:
        """Define the rate of each reaction, and list the signed terms of each species."""
        flows = defaultdict(list)
        for reaction in self.model.getListOfReactions():
            name, law, local = reaction.getId(), reaction.getKineticLaw(), {}
            for parameter in map(law.getParameter, range(law.getNumParameters())):
                local[parameter.getId()] = self._fresh(f"{name}_{parameter.getId()}")
                self.starts[local[parameter.getId()]] = _value(parameter)
            self.formulas[name] = self._math(law, f"reaction {name}", local)
            for reference in reaction.getListOfReactants():
                flows[reference.getSpecies()].append(
                    Node("negative", (self._term(reference, name),))
                )
            for reference in reaction.getListOfProducts():
                flows[reference.getSpecies()].append(self._term(reference, name))
        return flows

    def _term(self, reference: Any, reaction: str) -> Node:
        if self.model.getSpecies(reference.getSpecies()) is None:
            raise InputError(
                f"Reaction {reaction} has the unknown species {reference.getSpecies()}."
            )
        count, rate = self._stoichiometry(reference, reaction), trees.name(reaction)
        return rate if count == trees.number(1) else Node("*", (count, rate))

    def _stoichiometry(self, reference: Any, reaction: str) -> Node:
        if reference.isSetStoichiometryMath() and reference.getStoichiometryMath().isSetMath():
            return self._math(reference.getStoichiometryMath(), f"a stoichiometry of {reaction}")
        count = reference.getStoichiometry() / (reference.getDenominator() or 1)
        if reference.isSetId() and self.model.getLevel() > 2:
            self.starts[reference.getId()] = _known(count)
            return trees.name(reference.getId())
        if not math.isfinite(count):
            raise InputError(
                f"Reaction {reaction} has no stoichiometry for {reference.getSpecies()}."
            )
        return trees.number(count)

    def _balance(self, species: Any, flows: list[Node]) -> None:
        name, size = species.getId(), species.getCompartment()
        # What is constant in a constant species is its amount, so its concentration can change.
        is_constant = species.getConstant()
        if (
            name in self.formulas
            or name in self.rates
            or (is_constant and not self._can_change(size))
        ):
            return
        is_held = is_constant or species.getBoundaryCondition()
        rate = trees.total(flows) if flows and not is_held else None
        if rate and (factor := species.getConversionFactor() or self.model.getConversionFactor()):
            rate = Node("*", (trees.name(factor), rate))
        is_resized = size in self.rates or size in self.formulas or size in self.assigned
        if not self._is_amount(species) and is_resized:
            amount, level = self._fresh(f"{name}_amount"), self.starts[name]
            self.starts[amount] = level and Node("*", (level, trees.name(size)))
            self.formulas[name] = trees.quotient(trees.name(amount), trees.name(size))
            self.amounts[name] = amount, size
            name = amount
        elif rate and not self._is_amount(species):
            rate = trees.quotient(rate, trees.name(size))
        if rate:
            self.rates[name] = rate

    def _with_rates(self, tree: Node, chain: tuple[str, ...]) -> Node:
        """Replace each ``rateOf`` in `tree`. `chain` has the rates that are being written out."""
        if tree.text != RATE_OF:
            parts = [self._with_rates(part, chain) for part in tree.arguments]
            return tree._replace(arguments=tuple(parts))
        if [part.kind for part in tree.arguments] != ["name"]:
            raise InputError("rateOf takes one identifier.")
        name = tree.arguments[0].text
        if name in chain or len(chain) > _LONGEST_CHAIN:
            raise InputError(f"The rates of {listed(chain)} are given in terms of each other.")
        if name in self.amounts:  # (n/V)' = (n' - (n/V) V')/V
            amount, size = map(trees.name, self.amounts[name])
            dilution = Node("*", (trees.name(name), trees.call(RATE_OF, size)))
            change = Node("+", (trees.call(RATE_OF, amount), Node("negative", (dilution,))))
            rate = trees.quotient(change, size)
        elif name in self.formulas and self._can_change(name):
            raise InputError(f"SBML does not define rateOf({name}), since a rule assigns {name}.")
        elif name in self.starts or name in self.formulas:
            rate = self.rates.get(name, trees.number(0))
        else:
            raise InputError(f"rateOf is taken of the unknown identifier {name}.")
        return self._with_rates(trees.inlined(rate, {}, self.budget), (*chain, name))

    def _at_start(self, tree: Any, chain: tuple[str, ...]) -> Node:
        """Write the value of `tree` at time zero in terms of the parameters alone."""

        def meaning(name: str) -> Node:
            if name in chain or len(chain) > _LONGEST_CHAIN:
                raise InputError(f"The initial value of {name} is circular, or too indirect.")
            if name == TIME and self._has_delays:
                raise InputError(
                    f"The value of {chain[0]} before the start depends on time. With delays, "
                    "bifurc takes the history to be constant."
                )
            if name == TIME:
                return trees.number(0)
            value = self.formulas.get(name) or (name in self.rates and self.starts.get(name))
            return self._at_start(value, (*chain, name)) if value else trees.name(name)

        return trees.inlined(tree, {}, self.budget, meaning)


def _known(value: float) -> Node | None:
    return trees.number(value) if math.isfinite(value) else None


def _value(parameter: Any) -> Node | None:
    return _known(parameter.getValue()) if parameter.isSetValue() else None


def _plain(tree: Node, budget: trees.Budget) -> float | str:
    """Write a tree as text, or as a number if that is all it is."""
    text = trees.text_of_tree(tree, budget)
    magnitude = tree.arguments[0] if tree.kind == "negative" else tree
    return float(text) if magnitude.kind == "number" else text
