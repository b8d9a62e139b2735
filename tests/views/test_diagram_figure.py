"""A diagram's figure shows what the diagram holds."""

import dataclasses
import itertools
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from exact_diagrams import (
    crowded_diagram,
    diagram_of,
    equilibria,
    fold_diagram,
    hopf_diagram,
    plane_diagram,
    special,
    threshold_diagram,
)
from matplotlib.text import Text
from scipy.interpolate import PchipInterpolator

import bifurc
from bifurc.views import quantities
from bifurc.views.figures.smoothing import STEPS, smooth
from bifurc.views.figures.style import offscreen_axes


def drawn(result, **options):
    ax = offscreen_axes()
    assert result.plot(ax=ax, **options) is ax
    ax.figure.draw_without_rendering()
    return ax


def curves(ax, *, dashed):
    return [
        line for line in ax.lines if line.get_linestyle() != "None" and line.is_dashed() == dashed
    ]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_stable_is_solid_and_unstable_dashed_and_they_meet_at_the_fold():
    ax = drawn(fold_diagram())
    (solid,), (dashed,) = curves(ax, dashed=False), curves(ax, dashed=True)
    assert (solid.get_ydata().min(), solid.get_ydata().max()) == (0, 1)
    assert (dashed.get_ydata().min(), dashed.get_ydata().max()) == (-1, 0)
    assert solid.get_xdata() == pytest.approx(solid.get_ydata() ** 2, abs=2e-3)
    assert [text.get_text() for text in ax.texts] == ["LP1"]
    assert ax.get_yscale() == "linear"


def test_smoothing_is_the_monotone_cubic_in_chord_length():
    x, y = np.random.default_rng(1).normal(size=(2, 12))
    length = np.append(0, np.hypot(np.diff(x) / np.ptp(x), np.diff(y) / np.ptp(y)).cumsum())
    fine = np.interp(np.arange(11 * STEPS + 1) / STEPS, np.arange(12), length)
    for ours, coarse in zip(smooth(x, y), (x, y), strict=True):
        assert ours == pytest.approx(PchipInterpolator(length, coarse)(fine), abs=1e-12)


def test_a_logarithmic_axis_is_chosen_and_still_shows_the_branch_at_zero():
    ax = drawn(threshold_diagram())
    low, middle, high = ax.transData.transform([(0, 1e-6), (0, 1e-4), (0, 1e-2)])[:, 1]
    assert middle - low == pytest.approx(high - middle)
    assert ax.bbox.y0 < ax.transData.transform((0, 0))[1] < low
    assert 0 in ax.get_yticks()
    assert drawn(threshold_diagram(), log=False).get_yscale() == "linear"


def test_a_logarithmic_axis_is_refused_where_it_would_hide_negative_values():
    with pytest.raises(bifurc.InputError, match="logarithmic"):
        drawn(fold_diagram(), log=True)


@pytest.mark.parametrize(("measure", "signs"), [(None, {1, -1}), ("max", {1}), ("min", {-1})])
def test_cycles_are_drawn_by_their_extremes(measure, signs):
    ax = drawn(hopf_diagram(), measure=measure)
    assert {line.get_ydata()[-1] for line in ax.lines if line.get_label() == "_cycle"} == signs


def test_an_expression_is_maximised_over_the_cycle_and_not_taken_of_the_maxima():
    ax = drawn(hopf_diagram(), y="x + 2*y", measure="max", x="sqrt(abs(a))")
    (cycles,) = [line for line in ax.lines if line.get_label() == "_cycle"]
    radius, peak = cycles.get_xydata()[::STEPS].T
    assert peak == pytest.approx(np.sqrt(5) * radius, rel=1e-6)


def doubled_a(model):
    return 2 * model.parameters["a"]


def test_an_analysis_can_supply_an_axis(monkeypatch):
    monkeypatch.setitem(quantities.COMPUTED_AXES, "Q", f"{__name__}:doubled_a")
    (solid,) = curves(drawn(fold_diagram(), x="Q"), dashed=False)
    q, x = solid.get_xydata()[::STEPS].T
    assert q == pytest.approx(2 * x**2)


def test_the_default_axis_is_the_infectious_state():
    assert quantities.default_state(bifurc.load("measles-seasonal")) == "I"


@pytest.mark.parametrize("size", [(7, 4.4), (3.4, 2.6)])
def test_in_a_crowd_labels_stay_apart_and_what_is_never_stable_recedes(size):
    ax = offscreen_axes()
    crowded_diagram().plot(ax=ax)
    ax.figure.set_size_inches(size)
    ax.figure.draw_without_rendering()
    shown = [text for text in ax.texts if text.get_visible()]
    assert len(shown) >= 4
    assert {text.get_text() for text in shown} <= {f"LP{n}" for n in range(1, 13)}
    boxes = [Text.get_window_extent(text) for text in shown]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert sum(line.get_alpha() is not None for line in curves(ax, dashed=True)) == 30


@pytest.mark.parametrize(("end", "labels"), [(20.0, 12), (30.0, 1)])
def test_a_crowded_figure_does_not_label_stable_slivers(end, labels):
    crowded = crowded_diagram()  # each stable piece is 0.25 wide; the first is stretched to 2.5
    first, *others = crowded.branches
    wide = replace(first, parameters={"a": 10 * first.parameters["a"]})
    diagram = replace(crowded, branches=(wide, *others), vary={"a": (0.0, end)})
    assert len(diagram.plot(ax=offscreen_axes()).texts) == labels
    assert len(diagram.plot(ax=offscreen_axes(), everything=True).texts) == 42


@pytest.mark.parametrize(
    ("at", "log", "scale"), [(5, None, "log"), (19, None, "linear"), (5, False, "linear")]
)
def test_a_range_over_decades_is_logarithmic_if_its_points_need_it(at, log, scale):
    a = np.geomspace(1e-4, 1, 21)
    branch = equilibria(a, np.sqrt(a), unstable=0, labels={at: "LP1"})
    diagram = diagram_of([branch], [special(branch, "LP1", "fold")], vary={"a": (1e-4, 1.0)})
    ax = diagram.plot(ax=offscreen_axes(), log=log)
    assert (ax.get_xscale(), ax.get_xlim()) == (scale, (1e-4, 1))
    x, y = curves(ax, dashed=False)[0].get_xydata().T
    np.testing.assert_allclose(y, np.sqrt(x), rtol=0.02)


def test_a_steady_steep_fall_is_straight_on_a_logarithmic_axis():
    x = np.linspace(0, 1, 6)
    fine_x, fine_y = smooth(x, 10 ** (-100 * x), log_y=True)
    np.testing.assert_allclose(np.log10(fine_y), -100 * fine_x, atol=1e-9)


def test_in_a_plane_the_subcritical_part_is_dashed():
    ax = drawn(plane_diagram())
    (solid,), (dashed,) = curves(ax, dashed=False), curves(ax, dashed=True)
    assert solid.get_xdata().max() == dashed.get_xdata().min() == 0
    assert {"Hopf", "subcritical", "generalized Hopf"} <= set(legend(ax))
    assert (ax.get_xlim(), ax.get_ylim()) == ((-1, 1), (-0.2, 1))


def test_another_result_can_lie_underneath():
    ax = drawn(plane_diagram(), under=fold_diagram())
    assert len(curves(ax, dashed=False)) == 2
    assert {"Hopf", "fold"} <= set(legend(ax))


def test_a_failure_and_an_interruption_are_visible():
    (branch,) = fold_diagram().branches
    failed = dataclasses.replace(branch.ends[1], reason="failure")
    branch = dataclasses.replace(branch, ends=(branch.ends[0], failed))
    ax = drawn(diagram_of([branch], complete=False))
    assert "continuation failed" in legend(ax)
    assert "incomplete" in ax.get_title(loc="left")


@pytest.mark.parametrize("count", [0, 1, 2])
def test_diagrams_with_next_to_nothing_are_drawn(count):
    a = np.arange(count, dtype=float)
    ax = drawn(diagram_of([equilibria(a, 0 * a + 3, unstable=0)] if count else []))
    assert len(ax.lines) == min(count, 1)
    assert ax.get_ylim()[0] < (3 if count else 0) < ax.get_ylim()[1]


def test_the_spectrum_of_a_point_and_along_a_branch():
    (dots,) = [
        line
        for line in drawn(hopf_diagram(), point="H1", view="eigenvalues").lines
        if line.get_linestyle() == "None"
    ]
    assert dots.get_xydata().tolist() == [[0, 1], [0, -1]]
    ax = drawn(hopf_diagram(), view="multipliers")
    expected = [1] * 10 + list(np.exp(-4 * np.pi * np.linspace(0.1, 1, 10) ** 2))
    assert sorted(ax.collections[0].get_offsets()[:, 0]) == pytest.approx(sorted(expected))
    assert any(np.allclose(np.hypot(*line.get_xydata().T), 1) for line in ax.lines)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": "enrgy"}, "energy"),
        ({"colour": "red"}, "'colour' does not apply"),
        ({"measure": "median"}, "max, min"),
        ({"view": "cobweb"}, "choose branches"),
        ({"point": "H2"}, "has H1"),
        ({"point": "H1", "view": "multipliers"}, "equilibria have eigenvalues"),
        ({"branch": 7, "view": "eigenvalues"}, "no branch 7"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(bifurc.InputError, match=message):
        drawn(hopf_diagram(), **options)


@pytest.mark.parametrize(
    ("suffix", "signature"), [(".png", b"\x89PNG"), (".pdf", b"%PDF"), (".SVG", b"<?xml")]
)
def test_files_are_reproducible_and_leave_the_users_settings(tmp_path, suffix, signature):
    size = matplotlib.rcParams["font.size"]
    first, second = (fold_diagram().save(tmp_path / (n + suffix)).read_bytes() for n in "ab")
    assert first.startswith(signature)
    assert first == second
    assert matplotlib.rcParams["font.size"] == size
