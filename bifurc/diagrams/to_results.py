"""From traced solutions to plain results, and from a result's point back to a solution."""

from __future__ import annotations

from collections import Counter
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from bifurc.bifurcations.points import BifurcationPoint
from bifurc.continuation import NoSolution
from bifurc.diagrams.branch_set import BranchSet, TracedBranch
from bifurc.diagrams.densify import filled
from bifurc.diagrams.tracing.ending import Ending
from bifurc.diagrams.tracing.half_branch import Sample
from bifurc.diagrams.turns import in_principal_turn
from bifurc.errors import InputError
from bifurc.model.forcing.steps import step_at
from bifurc.numerics.ode.field import Array
from bifurc.problems.equilibrium import EquilibriumProblem
from bifurc.problems.homoclinic.connection import Connection
from bifurc.problems.periodic.base import PeriodicProblem
from bifurc.problems.setup import coordinates_on, pose
from bifurc.problems.solution import Solution, SolutionProblem
from bifurc.problems.stability import Exponents, by_falling_real_part
from bifurc.results.branches import Branch, End, Point, multipliers_from
from bifurc.systems.system import System

_PREFIXES = {
    "fold": "LP", "branch_point": "BP", "hopf": "H", "period_doubling": "PD", "torus": "NS",
    "cusp": "CP", "bogdanov_takens": "BT", "generalized_hopf": "GH", "zero_hopf": "ZH",
    "double_hopf": "HH", "generalized_flip": "GPD", "fold_flip": "LPPD", "chenciner": "CH",
    "fold_torus": "LPNS", "flip_torus": "PDNS", "double_torus": "NSNS",
    "resonance_1_1": "R1-", "resonance_1_2": "R2-", "resonance_1_3": "R3-", "resonance_1_4": "R4-",
    "homoclinic": "HOM",
}  # fmt: skip


def _all_nodes(solutions: list[Solution]) -> list[Array]:
    """For each solution, rows of the time and all the model's states."""
    each_times, each_states = zip(*(s.recorded_nodes() for s in solutions), strict=True)
    counts, states = list(map(len, each_times)), np.concatenate(each_states)
    if not (reduction := solutions[0].problem.system.reduction).is_identity:
        parameters = np.array([solution.parameters for solution in solutions])
        states = reduction.expand(states, parameters.repeat(counts, 0))
    times = np.concatenate(each_times)
    rows = np.concatenate((times[:, None], states), 1)
    nodes = [rows[start:stop] for start, stop in pairwise(accumulate(counts, initial=0))]
    if solutions[0].problem.system.is_map:
        return [_at_steps(own, s.period or 0.0) for own, s in zip(nodes, solutions, strict=True)]
    return nodes


def _at_steps(nodes: Array, period: float) -> Array:
    """The nodes of a map's orbit at the whole times whose states they have, each once."""
    steps, first = np.unique(step_at(nodes[:, 0]), return_index=True)
    return np.column_stack([steps, nodes[first, 1:]])[steps < period]


def _state(solution: Solution, nodes: Array) -> Array:
    """All the model's states at the first node, or at the equilibrium that a connection leaves."""
    if isinstance(solution, Connection):
        reduction = solution.problem.system.reduction
        return reduction.expand(solution.rest_states, solution.parameters)[0]
    return nodes[0, 1:]


def _absent(problem: SolutionProblem) -> tuple[str, ...]:
    system = problem.system
    return tuple(system.model.states[i] for i in system.reduction.kept[problem.coords.face.absent])


def _winding(problem: SolutionProblem) -> dict[str, int]:
    return {k: x for k, x in zip(problem.system.model.states, problem.winding, strict=False) if x}


def _by_name(system: System, values: Array) -> dict[str, Any]:
    """Along the last axis of all the model's states, without the accumulators."""
    columns = values.tolist() if values.ndim == 1 else values.T.copy()
    return {system.model.states[i]: columns[i] for i in system.reduction.reported}


def point_from(solution: Solution, *, stable: bool, **details: Any) -> Point:
    """A solution with all its eigenvalues or multipliers sharp."""
    problem, system, [nodes] = solution.problem, solution.problem.system, _all_nodes([solution])
    try:
        # The well-damped exponents of a delay equation's history are not its own.
        exponents = (
            solution.exponents if system.structure.history.any() else solution.sharp_exponents()
        )
        lows, highs = solution.sharp_extremes()
    except NoSolution:
        exponents, (lows, highs) = solution.exponents, solution.extremes
    if not isinstance(problem, PeriodicProblem):
        details["eigenvalues"] = tuple(exponents.tolist())
        if isinstance(solution, Connection):
            details["nodes"] = tuple(map(tuple, nodes.tolist()))
    else:
        if problem.has_free_period:
            exponents = by_falling_real_part(np.append(exponents, 0))
        details |= {
            "multipliers": multipliers_from(exponents),
            "log_multipliers": tuple(exponents.tolist()),
            "nodes": tuple(map(tuple, nodes.tolist())),
            "period": float(solution.period or 0.0),
        }
    return Point(
        on=problem.on, period_multiple=problem.multiple, stable=stable, absent=_absent(problem),
        parameters=dict(zip(system.free, solution.parameters.tolist(), strict=True)),
        state=_by_name(system, _state(solution, nodes)),
        minimum=_by_name(system, lows), maximum=_by_name(system, highs),
        winding=_winding(problem), **details,
    )  # fmt: skip


def special_point(special: BifurcationPoint, label: str, branch: int, stable: bool) -> Point:
    rotation = special.exponent.imag if special.kind != "period_doubling" else 0.0
    key = special.solution.stability.rotation_name
    return point_from(
        special.solution, stable=stable, label=label, kind=special.kind, type=special.type,
        direction=special.direction, error=special.error, coefficients=special.coefficients,
        branch=branch, **({key: float(rotation)} if rotation else {}),
    )  # fmt: skip


def _exponents_on(problem: SolutionProblem, solution: Solution) -> Exponents:
    """A solution's exponents as the limit of those on a branch that it ends."""
    exponents, other = solution.exponents, solution.problem
    if other.on == problem.on and other.multiple == problem.multiple:
        return exponents
    if other.on == problem.on:
        scaled = exponents * ((problem.multiple or 1) / (other.multiple or 1))
    else:  # a cycle at a Hopf point, where one critical exponent becomes the trivial one
        critical = np.where(exponents.imag > 0, np.abs(exponents.real), np.inf).argmin()
        scaled = np.delete(exponents, critical) * 2 * np.pi / (exponents[critical].imag or 1.0)
    turns = np.angle(np.exp(1j * scaled.imag))
    return by_falling_real_part(scaled.real + 1j * np.where(np.abs(turns) < 1e-9, 0.0, turns))


def _unstable_counts(trace: TracedBranch, samples: list[Sample]) -> np.ndarray:
    counts = np.array([sample.unstable for sample in samples])
    if trace.is_neutral:
        counts += [
            np.count_nonzero(abs(s.solution.exponents.real) <= s.solution.neutral_band)
            for s in samples
        ]
    return counts


def _branch(
    trace: TracedBranch, samples: list[Sample], labels: dict[BifurcationPoint, str]
) -> Branch:
    problem = trace.first.problem
    system, solutions = problem.system, [sample.solution for sample in samples]
    nodes, periods = _all_nodes(solutions), [solution.period for solution in solutions]
    for end, inner in ((0, 1), (-1, -2)):  # a junction is a simpler solution, gone round again
        other = solutions[end].problem
        if (other.on, other.multiple) != (problem.on, problem.multiple):
            own, wanted = periods[end], periods[inner] or 0.0
            special = samples[end].special
            if own is None:
                frequency = special.exponent.imag if special else 0.0
                periods[end] = 2 * np.pi / frequency if frequency else wanted
            else:
                turns = max(1, round(wanted / own))
                shift = np.append(own, system.reduction.matrix @ other.advance)
                nodes[end] = np.vstack([nodes[end] + turn * shift for turn in range(turns)])
                periods[end] = turns * own
    periodic = isinstance(problem, PeriodicProblem)
    parameters = np.array([solution.parameters for solution in solutions])
    extremes = np.array([solution.extremes for solution in solutions])
    origin = trace.origin if isinstance(trace.origin, str) else labels[trace.origin]
    first, last = (_end(system, ending, labels) for ending in trace.endings())
    return Branch(
        kind=trace.kind, on=problem.on, period_multiple=problem.multiple, absent=_absent(problem),
        origin=origin, parameters=dict(zip(system.free, parameters.T.copy(), strict=True)),
        state=_by_name(system, np.array(list(map(_state, solutions, nodes)))),
        minimum=_by_name(system, extremes[:, 0]),
        maximum=_by_name(system, extremes[:, 1]),
        period=np.array(periods, float) if periodic else None,
        unstable=_unstable_counts(trace, samples),
        spectrum=np.array([_exponents_on(problem, solution) for solution in solutions]),
        labels=tuple(labels[sample.special] if sample.special else "" for sample in samples),
        types=tuple(sample.type for sample in samples) if trace.kind != "regular" else (),
        nodes=tuple(nodes) if periodic or trace.kind == "homoclinic" else (),
        ends=(first, last), winding=_winding(problem),
    )  # fmt: skip


def _end(system: System, ending: Ending, labels: dict[BifurcationPoint, str]) -> End:
    return End(
        reason=ending.reason, message=ending.message,
        parameters=dict(zip(system.free, ending.parameters.tolist(), strict=True)),
        point=labels[point] if (point := ending.special or ending.limit) else None,
    )  # fmt: skip


def assemble(branch_set: BranchSet, system: System) -> dict[str, Any]:
    """The branches, points, marks and warnings of a diagram."""
    labels: dict[BifurcationPoint, str] = {}
    counts, points, marks, warnings = Counter[str](), [], [], list(branch_set.warnings)
    all_samples = [trace.samples() for trace in branch_set.traces]
    for number, trace in enumerate(branch_set.traces):
        own = {sample.special for path in trace.paths for sample in path.samples} | {trace.origin}
        for special in (s.special for s in all_samples[number]):
            if special is not None and special in own and special not in labels:
                counts[special.kind] += 1
                labels[special] = label = f"{_PREFIXES[special.kind]}{counts[special.kind]}"
                points.append(special_point(special, label, number, stable=False))
                if special.trouble:
                    warnings.append(f"The type of {label} is not decided: {special.trouble}.")
    for number, trace in enumerate(branch_set.traces):
        for limit in (ending.limit for ending in trace.endings()):
            if limit and limit not in labels:
                counts[limit.kind] += 1
                labels[limit] = label = f"{_PREFIXES[limit.kind]}{counts[limit.kind]}"
                points.append(special_point(limit, label, number, stable=False))
                if limit.trouble:
                    warnings.append(f"The type of {label} is not decided: {limit.trouble}.")
    seen: list[Sample] = []
    for number, trace in enumerate(branch_set.traces):
        for mark in (mark for path in trace.paths for mark in path.marks):
            assert mark.special is not None
            if not any(other.special and mark.special.is_same(other.special) for other in seen):
                seen.append(mark)
                stable = mark.unstable == 0 and trace.kind == "regular" and mark.solution.is_stable
                marks.append(special_point(mark.special, f"M{len(seen)}", number, stable))
        warnings += _troubles(f"Branch {number}", trace, system)
        warnings += _hidden_points(f"Branch {number}", trace, labels)
    branches = []
    for trace, samples in zip(branch_set.traces, all_samples, strict=True):
        branch = _branch(trace, samples, labels)
        fills_in = isinstance(trace.first.problem, EquilibriumProblem) and trace.kind == "regular"
        if branch_set.window.points and fills_in:
            solutions = [sample.solution for sample in samples]
            branch = filled(branch, solutions, system.widths[0] / branch_set.window.points)
        branches.append(branch)
    branches, placed = in_principal_turn(system, branches, points + marks)
    return {
        "branches": tuple(branches),
        "points": tuple(placed[: len(points)]),
        "marks": tuple(placed[len(points) :]),
        "warnings": tuple(dict.fromkeys(warnings)),
    }


def _troubles(name: str, trace: TracedBranch, system: System) -> list[str]:
    found = [f"{name}: {trouble}" for path in trace.paths for trouble in path.troubles]
    for path in trace.paths:
        if path.ending.reason in ("failure", "period_limit"):
            found.append(
                f"{name} stops at {system.where(path.ending.parameters)}. {path.ending.message} "
                "What lies beyond is missing; try a narrower range there, or simulate beside it."
            )
    if trace.is_neutral:
        found.append(
            f"{name} has an exponent on the stability boundary over a stretch, as conservative "
            "systems do. It is shown as not stable, and its bifurcations are not generic."
        )
    return found


def _hidden_points(
    name: str, trace: TracedBranch, labels: dict[BifurcationPoint, str]
) -> list[str]:
    """Warnings where a branch meets another with a stability that the meeting does not explain."""
    meetings = [(path.ending.special, path.samples[-1]) for path in trace.paths]
    if isinstance(trace.origin, BifurcationPoint):
        meetings.append((trace.origin, trace.paths[0].samples[0]))
    return [
        f"{name} lacks the stability that the type of {labels[special]} implies, so another "
        f"bifurcation lies too close to {labels[special]} to be found. Try a narrow range there."
        for special, nearest in meetings
        if special and trace.kind == "regular" and not nearest.special
        if not special.can_bear(nearest.solution)
    ]


def problem_for(system: System, point: Point) -> tuple[SolutionProblem, Array]:
    """The problem with fixed parameters that a result's point solves, and its unknowns."""
    model, kept = system.model, system.reduction.kept
    names = [model.states[i] for i in kept]
    if not set(names) <= set(point.state) or (point.on == "orbit") != system.forced:
        raise InputError("The point is not a solution of this model.")
    values = np.array([point.parameters.get(k, model.parameters[k]) for k in system.free])
    states, starts = np.array([[point.state[name] for name in names]]), None
    if point.period is not None:
        nodes = np.array(point.nodes)
        if len(nodes) == 1:  # a fixed point of a map; shooting needs two segments
            nodes = np.vstack([nodes[0], [0.5, *nodes[0, 1:]]])
        states, starts = nodes[:, 1:][:, kept], np.append(nodes[:, 0], point.period)
        if system.forced:
            starts = np.round(starts / starts[-1] * (point.period_multiple or 1) * 2**30) / 2**30
    zero = np.array([name in point.absent for name in names]) | ~states.any(axis=0)
    face = system.faces.face(system.faces.staying_absent(zero & system.nonnegative))
    coords = coordinates_on(system, face).fitted(
        np.array([max(-point.minimum[k], point.maximum[k]) for k in names])
    )
    return pose(system, coords, values, states, starts, multiple=point.period_multiple or 1)
