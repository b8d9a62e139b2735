"""The rules that keep a figure readable, crowded or small."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from exact_diagrams import (
    FOLD,
    crowded_diagram,
    diagram_of,
    equilibria,
    fold_diagram,
    hopf_diagram,
    plane_diagram,
    special,
)
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.legend import Legend

import bifurc
from bifurc.results.regions import Region, RegionAttractor
from bifurc.views import vocabulary
from bifurc.views.figures import scales
from bifurc.views.figures.labels import place
from bifurc.views.figures.scene import scene_of
from bifurc.views.figures.style import offscreen_axes

SAVED = Path(__file__).parents[1] / "saved_results"
A = np.linspace(0, 1, 11)


def drawn(result, **options):
    return result.plot(ax=offscreen_axes(), **options)


def legends(ax):
    return [child for child in ax.get_children() if isinstance(child, Legend)]


def keys(ax):
    return [text.get_text() for legend in legends(ax) for text in legend.get_texts()]


def periodic(on, multiple, x, **others):
    others = {"unstable": 0, "period": multiple + 0 * A} | others
    return equilibria(A, x, on=on, period_multiple=multiple, **others)


def many_periods(count):
    return diagram_of([periodic("orbit", k, k + A) for k in range(1, count + 1)])


def shaded_plane():
    def strip(k):
        left, right = k / 4 - 1, k / 4 - 0.75
        outline = ((left, -0.2), (right, -0.2), (right, 1), (left, 1), (left, -0.2))
        found = RegionAttractor(attractor="periodic", period_multiple=k + 1)
        return Region(outline=outline, attractors=(found,))

    return plane_diagram(regions=tuple(map(strip, range(8))))


@pytest.mark.parametrize("layout", [None, "constrained"])
@pytest.mark.parametrize(
    ("build", "grid"),
    [(hopf_diagram, (1, 2)), (shaded_plane, (2, 1)), (lambda: many_periods(20), (2, 2))],
)
def test_legends_stay_on_the_page_and_off_every_panel(build, grid, layout):
    figure = Figure(figsize=(7, 5), layout=layout)
    panels = [build().plot(ax=ax) for ax in figure.subplots(*grid).flat]
    figure.draw_without_rendering()
    boxes = [legend.get_window_extent() for ax in panels for legend in legends(ax)]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    for box in boxes:
        assert (box.min >= figure.bbox.min).all() and (box.max <= figure.bbox.max).all()
        assert not any(box.overlaps(ax.bbox) for ax in panels)
    assert all((ax.bbox.size > figure.bbox.size / grid[::-1] / 3).all() for ax in panels)


def test_the_names_of_regions_give_way_to_letters_in_a_small_panel():
    large, small = (Figure(figsize=size).add_subplot() for size in [(14, 5), (4, 4)])
    assert "period-2 cycle" in [text.get_text() for text in shaded_plane().plot(ax=large).texts]
    assert max(len(text.get_text()) for text in shaded_plane().plot(ax=small).texts) < 6


def test_a_long_legend_is_whole_and_does_not_squash_the_axes():
    ax = drawn(many_periods(36))
    ax.figure.draw_without_rendering()
    assert ax.bbox.height > 0.8 * ax.figure.bbox.height
    assert sum(key.startswith("period-") for key in keys(ax)) == 36


@pytest.mark.parametrize("name", ["plane", "diagram", "sweep", "basins", "solutions", "trajectory"])
def test_any_legend_can_be_left_out(name):
    result = shaded_plane() if name == "plane" else bifurc.read(SAVED / f"{name}.json")
    ax = Figure().add_subplot()
    before = ax.get_position().bounds
    result.plot(ax=ax, legend=False)
    assert not legends(ax)
    assert ax.get_position(original=True).bounds == before


@pytest.mark.parametrize("log", [None, True])
def test_deep_troughs_do_not_flatten_a_diagram(log):
    cycles = periodic("cycle", 1, 1 + A, minimum={"x": 10 ** (-187 * A)})
    ax = drawn(diagram_of([equilibria(A, 1 + 0 * A, unstable=1), cycles]), log=log)
    assert ax.get_yscale() == ("log" if log else "linear")
    assert not log or ax.get_ylim()[0] > 1e-10


def test_troughs_that_are_asked_for_are_shown():
    orbits = periodic("orbit", 1, 1 + A, minimum={"x": 10 ** (-30 - 2 * A)})
    low, high = drawn(diagram_of([orbits]), measure="min").get_ylim()
    assert 1e-33 < low < 1e-32 and 1e-30 < high < 1e-29


def test_the_deep_trough_of_one_series_does_not_flatten_the_others():
    deep = 10 ** (-187 * np.sin(np.pi * A))
    assert scales.series_scale([1 + A, deep], log=None).limits[0] > 1e-10
    assert scales.series_scale([deep], log=None).limits[0] < 1e-187


@pytest.mark.parametrize("landmark", ["hopf", "bogdanov_takens"])
def test_a_landmark_is_labelled_before_any_wiggle_even_if_unstable(landmark):
    steps = np.arange(43)
    a = np.where(steps == 0, 0.0, 0.5 + 0.002 * (steps % 4 == 0))
    folds = {at: f"LP{at // 2}" for at in range(2, 42, 2)}
    wiggles = equilibria(a, steps / 43, unstable=steps % 4 == 3, labels=folds)
    unstable = equilibria(A, 2 + A, unstable=1, labels={5: "X1"})
    points = [special(wiggles, label, "fold") for label in folds.values()]
    diagram = diagram_of([wiggles, unstable], [*points, special(unstable, "X1", landmark)])
    assert [text.get_text() for text in drawn(diagram).texts] == ["X1", "LP1"]


def test_many_minor_points_are_no_smear_and_many_marks_have_no_labels():
    crowded = crowded_diagram()
    marks = tuple(replace(crowded.branches[0][at % 11], label=f"M{at}") for at in range(30))
    ax = drawn(replace(crowded, marks=marks))
    assert sum(line.get_marker() == "o" for line in ax.lines) == 12
    assert not any(text.get_text().startswith("M") for text in ax.texts)


def test_leader_lines_do_not_cross():
    def side(a, b, c):
        return np.linalg.det([b - a, c - a])

    for seed in range(10):
        anchors = np.random.default_rng(seed).uniform(90, 110, (12, 2))
        spots = place(anchors, np.tile([18.0, 7], (12, 1)), np.array([0, 0, 200, 200]), anchors)
        lines = [(a, spot[0]) for a, spot in zip(anchors, spots, strict=True) if spot and spot[1]]
        assert len(lines) > 4
        for (a, b), (c, d) in itertools.combinations(lines, 2):
            assert side(a, b, c) * side(a, b, d) >= 0 or side(c, d, a) * side(c, d, b) >= 0


def test_no_two_kinds_share_a_marker():
    names = [*vocabulary._KINDS, "of_a_later_release"]
    assert len({vocabulary.kind(name).marker for name in names}) == len(names)
    branch = equilibria(np.linspace(0, 1, len(names)), range(len(names)), unstable=0)
    points = [replace(branch[at], kind=name, label=name) for at, name in enumerate(names)]
    ax = drawn(diagram_of([branch], points), everything=True)
    ax.figure.draw_without_rendering()
    assert len({str(line.get_marker()) for line in ax.lines[1:]}) == len(names)


def test_in_a_plane_only_subcritical_points_are_hollow():
    (curve,) = plane_diagram().branches
    folds = [replace(curve, kind="fold", on="orbit", period_multiple=k, types=()) for k in (1, 2)]
    ax = drawn(replace(plane_diagram(), branches=tuple(folds), points=()))
    assert [line.get_marker() for line in ax.lines] == ["o", "o"]
    assert all(line.get_markerfacecolor() == line.get_color() for line in ax.lines)


def test_families_on_a_boundary_differ_in_colour_from_each_other_and_the_rest():
    branches = [
        equilibria(A, 1 + A, unstable=0, absent=("y",)),
        equilibria(A, 2 + A, unstable=0, absent=("z",)),
        periodic("cycle", 1, 3 + A, absent=("y",)),
        periodic("cycle", 2, 4 + A, absent=("z",)),
        periodic("cycle", 1, 5 + A),
        periodic("cycle", 2, 6 + A),
        periodic("cycle", 1, 7 + A, winding={"y": 1}),
    ]
    strokes = scene_of(diagram_of(branches), y="x").strokes
    assert len({s.colour for s in strokes}) == len({s.name for s in strokes}) == len(branches)


@pytest.mark.parametrize("infected", [None, ["x"]])
def test_the_line_at_zero_keeps_its_colour_whichever_of_its_branches_is_stable(infected):
    model = bifurc.Model.from_dict(FOLD.to_dict() | ({"infected": infected} if infected else {}))
    empty = equilibria(A, 0 * A, unstable=1, absent=("x", "y"))
    free = equilibria(A, 0 * A, unstable=A > 0.5, absent=("x",))
    strokes = scene_of(diagram_of([empty, free], model=model)).strokes
    name = "disease-free equilibria" if infected else "equilibria, x = 0"
    assert {(stroke.name, stroke.colour) for stroke in strokes} == {(name, vocabulary.GREY)}


def band(start, stop, *kinds):
    found = tuple(RegionAttractor(attractor=kind) for kind in kinds)
    return Region(from_=start, to=stop, attractors=found)


def test_unresolved_has_one_colour_in_every_figure():
    sweep = bifurc.read(SAVED / "sweep.json")
    sweep = replace(sweep, attractor=("unresolved",) * len(sweep.attractor), diagram=None)
    grid = {"a": (0.0, 1.0, 2), "b": (0.0, 1.0, len(sweep.attractor))}
    results = [
        fold_diagram(regions=(band(0.0, 0.5, "unresolved"),)),
        bifurc.read(SAVED / "basins.json"),
        sweep,
        replace(sweep, vary=grid, below_one_person=np.zeros(0, bool)),
    ]
    for result in results:
        handles = drawn(result).get_legend().legend_handles
        (key,) = [handle for handle in handles if handle.get_label().startswith("unresolved")]
        colour = key.get_color() if hasattr(key, "get_color") else key.get_facecolor()
        assert to_hex(colour).upper() == vocabulary.UNRESOLVED


def test_every_band_in_the_legend_can_be_seen():
    ax = drawn(fold_diagram(regions=(band(0.0, 1e-5, "unresolved"), band(1e-5, 1.0, "chaotic"))))
    narrow, wide = ax.patches
    assert {"unresolved", "chaos"} <= set(keys(ax))
    assert narrow.get_linewidth() > 0.5 and narrow.get_zorder() > wide.get_zorder()


def test_divergence_is_shaded_only_where_nothing_else_attracts():
    assert "divergence" not in keys(
        drawn(fold_diagram(regions=(band(0, 1, "diverged", "periodic"),)))
    )


def test_an_angle_that_runs_round_fills_its_turn_and_is_not_the_default_axis():
    turn = {"minimum": {"x": -np.pi + 0 * A}, "maximum": {"x": np.pi + 0 * A}}
    (span,) = scene_of(diagram_of([periodic("cycle", 1, A, winding={"x": 1}, **turn)])).spans
    assert (span.y.min(), span.y.max(), span.name) == (-np.pi, np.pi, "x takes every value")
    origin, cycles = hopf_diagram().branches
    running = replace(hopf_diagram(), branches=(origin, replace(cycles, winding={"x": 1})))
    assert scene_of(running).y == "y"
