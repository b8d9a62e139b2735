"""SBML, against rates worked out from its specification."""

import math

import pytest

from bifurc import simulate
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
        ("factorial(4)", 24),
        (" + ".join(["A"] * 500), 1500),
    ],
    ids=lambda value: str(value)[:30],
)
def test_mathematics(network, formula, expected):
    add(network.law, formula)
    assert network.rates()["B"] == pytest.approx(expected, rel=1e-14)


def test_a_constant_species_keeps_its_amount(network):
    species = network.model.getSpecies("A")
    add(species, Constant=True, BoundaryCondition=True)
    add(network.model.createRateRule(), "1", Variable="cell")
    assert network.load().evaluate("A", states={"cell": 6}) == 2


def test_rate_of(network):
    add(network.model.createRateRule(), "1", Variable="cell")
    for name, formula in {"u": "rateOf(A)", "v": "rateOf(B) + rateOf(k) + rateOf(cell)"}.items():
        network.parameter(name, 0)
        add(network.model.createRateRule(), formula, Variable=name)
    assert network.rates()["u"] == (-120 - 3) / 4
    assert network.rates()["v"] == 61


def test_functions_that_stand_for_something_else(tmp_path):
    network = Network(tmp_path, (2, 4))
    mark = '<{0} xmlns="http://sbml.org/annotations/{0}" definition="{1}"/>'.format
    rate = add(network.model.createFunctionDefinition(), "lambda(x, NaN)", Id="rate")
    rate.setAnnotation(mark("symbols", "http://en.wikipedia.org/wiki/Derivative"))
    noise = add(network.model.createFunctionDefinition(), "lambda(x, x)", Id="noise")
    noise.setAnnotation(mark("distribution", "http://en.wikipedia.org/wiki/Poisson_distribution"))
    network.parameter("u", 0)
    rule = add(network.model.createRateRule(), "rate(B)", Variable="u")
    assert (network.rates()["u"], network.load().notes) == (60, ())
    add(rule, "noise(B)")
    assert "noise as a random draw" in network.load().notes[0]


def test_a_missing_size_is_noted(network):
    network.model.getCompartment("cell").unsetSize()
    assert "cell no size" in network.load().notes[0]


def test_faults_in_drawings_and_annotations_do_not_matter(tmp_path):
    network = Network(tmp_path, (2, 4))
    flag = 'xmlns:l="http://www.sbml.org/sbml/level3/version1/layout/version1" l:required="false"'
    text = libsbml.writeSBMLToString(network.document).replace("<sbml ", f"<sbml {flag} ")
    drawing = "<annotation/><annotation>\n<a/></annotation><l:wrong>\n<b/></l:wrong>"
    text = text.replace("<listOfCompartments>", drawing + "<listOfCompartments>")
    network.path.write_text(text)
    assert load(network.path) == network.load()
    network.path.write_text(text.replace("<listOfReactions>", "<listOfReactions><wrong/>"))
    line = text[: text.index("<listOfReactions>")].count("\n") + 1
    with pytest.raises(InputError, match=f"Line {line}: invalid SBML"):
        load(network.path)


def test_level_one_formulas(tmp_path):
    (tmp_path / "old.xml").write_text(
        '<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"><model name="m">'
        '<listOfCompartments><compartment name="V"/></listOfCompartments><listOfSpecies>'
        '<species name="A" compartment="V" initialAmount="9"/></listOfSpecies><listOfReactions>'
        '<reaction name="r"><listOfProducts><speciesReference species="A"/></listOfProducts>'
        '<kineticLaw formula="log10(100) + log(A) + sqrt(A) + sqr(A) + pow(2, 3)"/></reaction>'
        "</listOfReactions></model></sbml>"
    )
    rate = load(tmp_path / "old.xml").evaluate("r", states={"A": 9})
    assert rate == pytest.approx(2 + math.log(9) + 3 + 81 + 8)


def test_submodels(network, tmp_path):
    """Two copies of the network from another file, one of which shares the outer model's k."""
    network.load()
    document = libsbml.SBMLDocument(libsbml.CompPkgNamespaces(3, 2, 1))
    document.setPackageRequired("comp", True)
    model = add(document.createModel(), Id="outer")
    source = document.getPlugin("comp").createExternalModelDefinition()
    for name in ("one", "two"):
        add(model.getPlugin("comp").createSubmodel(), Id=name, ModelRef="part")
    shared = add(model.createParameter(), Id="q", Value=1, Constant=True)
    add(shared.getPlugin("comp").createReplacedElement(), SubmodelRef="two", IdRef="k")

    def loaded(path):
        add(source, Id="part", Source=path)
        (tmp_path / "outer.xml").write_text(libsbml.writeSBMLToString(document))
        return load(tmp_path / "outer.xml")

    flat = loaded("model.xml")
    rates = {x: flat.evaluate(text, states=flat.initial) for x, text in flat.equations.items()}
    assert rates == {"one__A": -30, "one__B": 60, "two__A": -6, "two__B": 12}
    for path, message in {
        "outer.xml": "themselves",
        "no.xml": "no file",
        "urn:a": "fetches",
    }.items():
        with pytest.raises(InputError, match=message):
            loaded(path)


def event(network, trigger, *, delay=None, priority=None, early=True, lasts=True, **values):
    made = add(network.model.createEvent(), UseValuesFromTriggerTime=early)
    add(made.createTrigger(), trigger, InitialValue=False, Persistent=lasts)
    for name, formula in values.items():
        add(made.createEventAssignment(), formula, Variable=name)
    for create, formula in ((made.createDelay, delay), (made.createPriority, priority)):
        if formula:
            add(create(), formula)


def at_time(network, text, time, **parameters):
    model = network.load().with_parameters(**parameters)
    run = simulate(model, until=time, samples=2)
    return model.evaluate(text, t=run.times, states=run.states)[-1]


def test_an_event_in_time_follows_its_parameter(network):
    network.parameter("day", 0.1)
    event(network, "2*day <= time", k="0", A="A + 1")
    assert at_time(network, "A", 1) == pytest.approx(3 * math.exp(-2) + 1)
    assert at_time(network, "A", 1, day=0.2) == pytest.approx(3 * math.exp(-4) + 1)


def test_a_new_size_keeps_the_amounts(network):
    event(network, "time > 0.1", cell="8", k="0")
    assert at_time(network, "A", 1) == pytest.approx(3 * math.exp(-1) / 2)


@pytest.mark.parametrize(("early", "time"), [(True, 0.1), (False, 0.3)])
def test_a_delayed_event_takes_its_values_when_it_is_told_to(network, early, time):
    network.parameter("seen", 0)
    event(network, "time >= 0.1", delay="0.2", early=early, seen="A + time")
    assert at_time(network, "seen", 1) == pytest.approx(3 * math.exp(-10 * time) + time)


def test_a_compound_trigger_fires_whenever_it_turns_true(network):
    network.parameter("count", 0)
    network.parameter("on", 1)
    event(network, "on == 1 && (time < 1 || (time > 2 && time < 3) || time == 4)", count="count+1")
    event(network, "time > 1 && time < 2", delay="1.5", lasts=False, count="100")
    assert at_time(network, "count", 5) == 3
    assert "on" not in network.load().parameters


def test_simultaneous_events_go_by_priority_with_the_values_of_their_trigger(network):
    network.parameter("a", 1)
    network.parameter("b", 2)
    event(network, "time >= 1", priority="1", early=False, a="10*a")
    event(network, "time >= 1", priority="3", a="b")
    event(network, "time >= 1", priority="2", b="a")
    assert (at_time(network, "a", 2), at_time(network, "b", 2)) == (20, 1)


def test_an_initial_assignment_does_not_follow_an_event(network):
    network.parameter("copy", 0)
    add(network.model.createInitialAssignment(), "k", Symbol="copy")
    event(network, "time >= 1", k="0")
    assert (at_time(network, "k", 2), at_time(network, "copy", 2)) == (0, 5)


def test_events_that_a_state_triggers_are_refused_by_name(network):
    event = add(network.model.createEvent(), Id="dose", UseValuesFromTriggerTime=True)
    add(event.createTrigger(), "A < 1", InitialValue=True, Persistent=True)
    add(event.createEventAssignment(), "3", Variable="A")
    with pytest.raises(InputError, match="event dose: Its trigger depends on A"):
        network.load()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda n: add(n.law, "delay(A, A)"), "state-dependent delay"),
        (lambda n: add(n.law, "factorial(A)"), "factorial"),
        (lambda n: add(n.law, "rateOf(B)"), "in terms of each other|circular"),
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
        ("<!doctype html><html>", "not SBML"),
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
