"""SBML, against rates worked out from its specification."""

import math

import pytest

from bifurc.errors import InputError
from bifurc.model import forcing_of, load

libsbml = pytest.importorskip("libsbml")


def add(element, formula=None, **attributes):
    for name, value in attributes.items():
        assert getattr(element, f"set{name}")(value) == libsbml.LIBSBML_OPERATION_SUCCESS
    if formula is not None:
        element.setMath(libsbml.parseL3Formula(formula))
    return element


class Network:
    """2 A -> B at the rate k*A*cell, where A is a concentration and B an amount."""

    def __init__(self, folder, level=(3, 2)):
        self.path = folder / "model.xml"
        self.document = libsbml.SBMLDocument(*level)
        self.model = self.document.createModel()
        add(self.model.createCompartment(), Id="cell", Size=4, Constant=False)
        self.species("A", InitialAmount=12, HasOnlySubstanceUnits=False)
        self.species("B", InitialConcentration=0.5, HasOnlySubstanceUnits=True)
        self.parameter("k", 5)
        self.reaction = add(self.model.createReaction(), Id="r", Reversible=False)
        self.used = add(self.reaction.createReactant(), Species="A", Stoichiometry=2)
        made = add(self.reaction.createProduct(), Species="B", Stoichiometry=1)
        self.used.setConstant(True)
        made.setConstant(True)
        self.law = add(self.reaction.createKineticLaw(), "k*A*cell")

    def species(self, name, **attributes):
        usual = {"Compartment": "cell", "BoundaryCondition": False, "Constant": False}
        add(self.model.createSpecies(), Id=name, **usual, **attributes)

    def parameter(self, name, value):
        add(self.model.createParameter(), Id=name, Value=value, Constant=False)

    def load(self, encoding="utf-8"):
        self.path.write_text(libsbml.writeSBMLToString(self.document), encoding=encoding)
        return load(self.path)

    def rates(self, t=0):
        model = self.load()
        return {
            state: float(model.evaluate(text, t=t, states=model.initial))
            for state, text in model.equations.items()
        }


@pytest.fixture
def network(tmp_path):
    return Network(tmp_path)


@pytest.mark.parametrize("level", [(2, 4), (3, 2)])
def test_amounts_and_concentrations(tmp_path, level):
    network = Network(tmp_path, level)
    assert network.load("utf-16").initial == {"A": 3, "B": 2}
    assert network.rates() == {"A": -30, "B": 60}


def test_local_parameters_functions_and_boundaries(network):
    add(network.model.createFunctionDefinition(), "lambda(k, A, k - 2*A)", Id="f")
    add(network.law.createLocalParameter(), Id="k", Value=10)
    add(network.law, "f(A, k)")
    network.model.getSpecies("A").setBoundaryCondition(True)
    assert network.rates() == {"B": 3 - 20}
    assert network.load().parameters == {"cell": 4, "k": 5, "r_k": 10}


def test_rules_and_initial_assignments(network):
    network.parameter("t", 1)
    network.parameter("season", 0)
    add(network.model.createAssignmentRule(), "2 + cos(2*pi*time)", Variable="season")
    add(network.model.createRateRule(), "season*t", Variable="t")
    add(network.model.createInitialAssignment(), "season*A + k", Symbol="t")
    assert network.load().with_parameters(k=1).initial["t_"] == 10
    assert network.rates(t=0.5)["t_"] == pytest.approx(14)
    assert forcing_of(network.load()).period == 1


def test_a_growing_compartment_dilutes(network):
    add(network.model.createRateRule(), "1", Variable="cell")
    assert network.rates() == {"cell": 1, "B": 60, "A_amount": -120}
    assert network.load().evaluate("A", states={"A_amount": 12, "cell": 6}) == 2


def test_conversion_factors_and_assigned_stoichiometry(network):
    network.model.setConversionFactor("k")
    network.used.setId("n")
    add(network.model.createInitialAssignment(), "3", Symbol="n")
    assert network.rates() == {"A": -225, "B": 300}


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("piecewise(1, A < 2, 2, A < 4 && k >= 5, 3)", 2),
        ("piecewise(1, xor(A > 1, k > 1), 7)", 7),
        ("root(3, 8*A^3) + sqrt(A) + log(2, 8) + log10(100) + ln(exponentiale)", 12 + 3**0.5),
        ("A - (k - 1) - -2", 1),
        ("A/(k/2)/2", 0.6),
        ("rem(-k, A) + 10*quotient(-k, A)", -12),
        ("arccot(A) + ceil(A/2) + max(A, k, 1)", math.atan(1 / 3) + 7),
        ("1.1e-3*A", 0.0033),
        (" + ".join(["A"] * 500), 1500),
    ],
    ids=lambda value: str(value)[:30],
)
def test_mathematics(network, formula, expected):
    add(network.law, formula)
    assert network.rates()["B"] == pytest.approx(expected, rel=1e-14)


def test_events_are_refused_by_name(network):
    event = add(network.model.createEvent(), Id="dose", UseValuesFromTriggerTime=True)
    add(event.createTrigger(), "A < 1", InitialValue=True, Persistent=True)
    add(event.createEventAssignment(), "3", Variable="A")
    with pytest.raises(InputError, match=r"events \(dose\)"):
        network.load()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda n: add(n.law, "delay(A, 1)"), "reaction r: It uses a delay"),
        (lambda n: add(n.law, "factorial(A)"), "factorial"),
        (lambda n: add(n.model.createAlgebraicRule(), "A - k"), "algebraic rule"),
        (lambda n: n.model.getParameter("k").unsetValue(), "'k' is used but has no value"),
        (lambda n: n.reaction.unsetKineticLaw(), "no kinetic law"),
        (lambda n: add(n.model.createInitialAssignment(), "2*A", Symbol="A"), "circular"),
    ],
)
def test_refusals(network, spoil, message):
    spoil(network)
    with pytest.raises(InputError, match=message):
        network.load()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<html/>", "not SBML"),
        ("<sbml><model>", "invalid XML"),
        ('<!DOCTYPE sbml [<!ENTITY a "b">]><sbml/>', "entities"),
        ("<sbml>" + "<a>" * 1000, "nested"),
    ],
    ids=["html", "cut short", "entities", "deep"],
)
def test_other_xml_is_refused(tmp_path, text, message):
    (tmp_path / "model.xml").write_text(text)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "model.xml")
