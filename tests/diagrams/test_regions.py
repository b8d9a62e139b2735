"""What attracts where, on models whose attractors are known."""

import numpy as np
import pytest
from pytest import approx

import bifurc
from bifurc.diagrams import one_parameter
from bifurc.diagrams.search.finder import SolutionFinder

# r' = r (p + 2 r^2 - r^4): a subcritical Hopf point at 0 and a fold of cycles at -1.
BAUTIN = bifurc.Model(
    equations={"x": "g*x - 1.3*y", "y": "1.3*x + g*y"},
    definitions={"R": "x^2 + y^2", "g": "p + 2*R - R^2"},
    parameters={"p": -0.5},
)
CUBIC = bifurc.Model(
    equations={"x": "a + b*x - x^3 + (y - x)/5", "y": "x - y"}, parameters={"a": 0.1, "b": 1}
)
LORENZ = bifurc.Model(
    equations={"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8*z/3"},
    parameters={"rho": 28},
)


def kinds(holder):
    return [found.attractor for found in holder.attractors]


def region_at(result, value):
    [region] = [region for region in result.regions if region.from_ <= value < region.to]
    return region


def test_bistability_lies_between_the_fold_and_the_hopf_point():
    result = bifurc.diagram(BAUTIN, vary={"p": (-1.7, 0.6)})
    assert [kinds(region) for region in result.regions] == [
        ["equilibrium"], ["equilibrium", "periodic"], ["periodic"],
    ]  # fmt: skip
    assert [region.from_ for region in result.regions] == approx([-1.7, -1, 0], abs=1e-7)
    assert [region.error for region in result.regions] == [0, 0, 0]
    assert [result.branches[found.branch].on for found in result.regions[1].attractors] == [
        "equilibrium", "cycle",
    ]  # fmt: skip


def test_a_range_that_holds_no_fold_still_has_both_cycles():
    result = bifurc.diagram(BAUTIN, vary={"p": (-0.52, -0.5)}, marks={"p": [-0.51]})
    radii = sorted(mark.maximum["x"] for mark in result.marks)
    assert radii == approx([0, 0.3**0.5, 1.7**0.5], abs=1e-6)


def test_a_stable_cycle_that_the_first_search_lacks_is_traced(monkeypatch):
    monkeypatch.setattr(
        "bifurc.diagrams.search.recurrences.Simulator.after_transient", lambda *_: iter(())
    )
    result = bifurc.diagram(BAUTIN, vary={"p": (-0.8, -0.3)})
    [region] = result.regions
    assert kinds(region) == ["equilibrium", "periodic"]
    cycle = result.branches[region.attractors[1].branch]
    stable = cycle.unstable == 0
    assert cycle.maximum["x"][stable] ** 2 == approx(
        1 + (1 + cycle.parameters["p"][stable]) ** 0.5, rel=1e-3
    )


def test_chaos_is_named_and_drawn():
    result = bifurc.diagram(LORENZ, vary={"rho": (15, 30)}, max_period=1)
    assert kinds(region_at(result, 18)) == ["equilibrium", "equilibrium"]
    assert kinds(region_at(result, 24.5)) == ["equilibrium", "equilibrium", "chaotic"]
    assert kinds(result.regions[-1]) == ["chaotic"]
    assert result.regions[-1].from_ == approx(470 / 19)
    assert "chaos" in [text.get_text() for text in result.plot().get_legend().get_texts()]


def test_solve_names_chaos_where_nothing_is_stable():
    result = bifurc.solve(LORENZ)
    assert (len(result.solutions), kinds(result)) == (3, ["chaotic"])
    assert "Simulation finds: chaos" in result._repr_html_()


def test_a_torus_is_named():
    """A self-sustained oscillation beside a driven state that never feels it."""
    model = bifurc.Model(
        equations={"x": "g*x - 2*y", "y": "2*x + g*y", "z": "cos(2*pi*t) - z"},
        definitions={"g": "p - x^2 - y^2"},
        parameters={"p": 0.5},
    )
    result = bifurc.diagram(model, vary={"p": (-0.5, 1)})
    assert [kinds(region) for region in result.regions] == [["periodic"], ["torus"]]
    assert result.regions[1].from_ == approx(0, abs=1e-8)


def test_divergence_explains_a_stretch_without_solutions():
    model = bifurc.Model(equations={"x": "p + x^2"}, parameters={"p": -1})
    result = bifurc.diagram(model, vary={"p": (-1, 1)})
    assert kinds(result.regions[-1]) == ["diverged"]
    assert result.regions[-1].from_ == approx(0, abs=1e-9)


def test_a_period_above_the_limit_is_named():
    model = bifurc.load("measles-seasonal")
    result = bifurc.diagram(model, vary={"beta1": (0.03, 0.08)}, max_period=1)
    [beyond] = result.regions[-1].attractors
    assert (beyond.attractor, beyond.period_multiple, beyond.branch) == ("periodic", 2, None)


def test_a_plane_is_cut_along_the_folds_of_a_cusp(tmp_path):
    result = bifurc.diagram(CUBIC, vary={"a": (-1, 1), "b": (-0.5, 1.5)})
    [bistable] = [region for region in result.regions if len(region.attractors) == 2]
    assert len(result.regions) == 2
    a, b = np.array(bistable.outline).T
    inner = b < 1.49
    assert np.abs(a[inner]) == approx(2 * (b[inner].clip(0) / 3) ** 1.5, abs=0.012)
    read = bifurc.read(result.save(tmp_path / "plane.json"))
    assert read.regions == result.regions
    assert "equilibrium (×2)" in [text.get_text() for text in result.plot().texts]


def test_regions_are_saved_under_the_documented_keys():
    [first, *_] = bifurc.diagram(CUBIC, vary={"a": (-1, 1)}).to_dict()["regions"]
    assert (first["from"], first["to"]) == approx((-1, -2 / 27**0.5))
    assert first["attractors"][0]["attractor"] == "equilibrium"


@pytest.mark.parametrize("a", [0.0, 0.3, 0.3849])
def test_the_homotopy_finds_every_root_from_one(a, monkeypatch):
    monkeypatch.setattr("bifurc.diagrams.search.guesses.Guesses.scattered", lambda _: iter(()))
    monkeypatch.setattr("bifurc.diagrams.search.guesses.Guesses.simulated", lambda *_: iter(()))
    found = bifurc.solve(CUBIC.with_parameters(a=a)).solutions
    assert sorted(p.state["x"] for p in found) == approx(sorted(np.roots([-1, 0, 1, a])), abs=1e-9)


def test_a_wrong_index_sum_is_warned_of(monkeypatch):
    solve = SolutionFinder._solve

    def without_saddles(*arguments, **options):
        found = solve(*arguments, **options)
        return found if found and found.is_stable else None

    monkeypatch.setattr(SolutionFinder, "_solve", without_saddles)
    assert any("add up to 2" in warning for warning in bifurc.solve(CUBIC).warnings)


def test_images_under_a_permutation_are_solutions():
    """Three competitors in a ring: each equilibrium with one or two of them has two images."""
    rates = {a: f"{a}*(1 - {a} - 1.4*{b} - 1.7*{c})" for a, b, c in ("xyz", "yzx", "zxy")}
    found = bifurc.solve(bifurc.Model(equations=rates)).solutions
    assert sorted(len(point.absent) for point in found) == [0, 1, 1, 1, 2, 2, 2, 3]


def test_saddle_orbits_come_with_their_mirror_images():
    model = bifurc.Model(equations={"q": "v", "v": "0.05*cos(1.2*t) - 0.1*v - q + q^3"})
    saddles = [p for p in bifurc.solve(model, max_period=1).solutions if abs(p.state["q"]) > 0.9]
    low, high = sorted(saddles, key=lambda point: point.state["q"])
    assert low.minimum["q"] == approx(-high.maximum["q"], rel=1e-7)


@pytest.mark.plants_a_fault
def test_a_fault_at_one_point_costs_only_its_branches(monkeypatch):
    def broken(point):
        raise IndexError("planted")

    monkeypatch.setattr(one_parameter, "guessers", broken)
    result = bifurc.diagram(BAUTIN, vary={"p": (-1.7, 0.6)}, search=False)
    assert [point.kind for point in result.points if point.on == "equilibrium"] == ["hopf"]
    assert any("IndexError: planted" in warning for warning in result.warnings)


def test_an_error_of_the_callers_progress_function_is_not_swallowed():
    def progress(text):
        raise KeyError(text)

    with pytest.raises(KeyError):
        bifurc.diagram(BAUTIN, vary={"p": (-1.7, 0.6)}, progress=progress)


def test_a_range_in_which_a_state_cannot_turn_negative_keeps_the_negative_branch():
    result = bifurc.diagram(CUBIC, vary={"a": (0.1, 0.2)}, marks={"a": [0.15]})
    assert sorted(m.state["x"] for m in result.marks) == approx(sorted(np.roots([-1, 0, 1, 0.15])))


def test_a_cycle_with_turning_multipliers_is_not_found_again_gone_round_several_times():
    """Langford's cycle is a circle, run through at the angular speed 3.5."""
    equations = {
        "x": "(z - 0.7)*x - 3.5*y",
        "y": "3.5*x + (z - 0.7)*y",
        "z": "0.6 + a*z - z^3/3 - (x^2 + y^2)*(1 + z/4)",
    }
    model = bifurc.Model(
        equations=equations, parameters={"a": 0.6}, initial={"x": 0.1, "y": 1, "z": 0.2}
    )
    result = bifurc.diagram(model, vary={"a": (0.1, 0.68)})
    [cycle] = [branch for branch in result.branches if branch.on == "cycle"]
    assert cycle.period == approx(2 * np.pi / 3.5)


def test_a_cycle_far_beyond_the_initial_values_is_found():
    result = bifurc.solve(BAUTIN.with_initial(x=0.02, y=0))
    assert kinds(result) == ["equilibrium", "periodic"]


def test_an_exponential_blow_up_is_divergence():
    model = bifurc.Model(equations={"x": "p*exp(x) - 3*x"}, parameters={"p": 0.2})
    last = bifurc.diagram(model, vary={"p": (0.1, 2)}).regions[-1]
    assert (last.from_, kinds(last)) == (approx(3 / np.e), ["diverged"])
