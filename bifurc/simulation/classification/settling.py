"""Classifying the attractor that a run reaches: the one procedure for all that simulate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from bifurc.errors import InputError
from bifurc.model import Model
from bifurc.model.names import finite_number, listed
from bifurc.numerics.ode.field import Array
from bifurc.numerics.ode.long_run import NO_RETURN
from bifurc.numerics.ode.rescaling import END, HIGH, LOW
from bifurc.numerics.ode.stepping import TOO_MANY_STEPS
from bifurc.simulation.classification.irregular import classify_irregular
from bifurc.simulation.classification.outcome import Outcome, outcome_on
from bifurc.simulation.classification.regular import classify_regular
from bifurc.simulation.runs import Legs, Run, go_together
from bifurc.simulation.start import initial_state, notes_on_start
from bifurc.systems.delays.names import is_history
from bifurc.systems.proportions import stationary_system
from bifurc.systems.structure.angles import note_on
from bifurc.systems.structure.faces import Mask
from bifurc.systems.system import Ranges, System
from bifurc.systems.validation import check_model

_THRESHOLDS = (1e-3, 3e-5, 1e-6)  # of repeating, at each of which a verdict is tried
_STEPS_TO_A_RETURN = 6000  # at first; the limit grows by half each time that it is reached
_RUNNING = 2.0  # turns one way: more than any swing to and fro, or a fall into the next well
_SCOUTED_LEGS = 16  # in the latter half of which a running angle shows
_ESCAPED = 1e12  # times a state's initial size
_ESCAPING = 1e4  # likewise: a run that fails beyond this is taken to blow up
_FEWEST_MEASURED = 128  # legs, to fill the batches from which an exponent's error comes
LEAST_SIZE = 1e-2  # of its typical size: a smaller state's changes are measured against this


@dataclass(frozen=True, kw_only=True)
class Effort:
    """How long and how closely a trajectory is watched.

    Attributes
    ----------
    periods
        The legs in which it may settle. If it does not, it is measured for half as many more.
    exponents, points
        How many Lyapunov exponents are wanted, and how many points of irregular motion.
    probation
        Chaos must last this many times `periods` more, or it counts as a transient.
    missed_returns
        How often an autonomous run may fail to return to its section. The default lets the limit
        on its steps grow a hundredfold.
    """

    periods: int
    tolerance: float = 1e-8
    stop_early: bool = True
    exponents: int = 1
    points: int = 64
    probation: int = 5
    missed_returns: int = 12


def checked_periods(periods: int) -> int:
    if not isinstance(periods, Integral) or not 16 <= periods <= 10**9:
        raise InputError(f"The number of periods must be a whole number from 16, not {periods!r}.")
    return int(periods)


def checked_population(population: float | None) -> float | None:
    if population is not None and not finite_number(population, "The population") > 0:
        raise InputError(f"The population must be positive, not {population:g}.")
    return None if population is None else float(population)


def long_run_system(model: Model, ranges: Ranges) -> System:
    """The system of a model that has a start, and attractors to speak of.

    Its model, from which runs must start, may be rewritten: see `stationary_population`.
    """
    check_model(model)
    initial_state(model)
    system = stationary_system(model, ranges)
    if system.forcing.jumps_with_state:
        raise InputError(
            "The equations jump when a state crosses a level. Exponents across such a jump are "
            "not computed, so the model can only be simulated. A steep smooth step works."
        )
    if not system.structure.independent.any():
        raise InputError("The model has no attractor: no state acts on its own rate of change.")
    return system


def notes_on(system: System) -> list[str]:
    """What was done to the model and its start, in sentences."""
    model, forcing, independent = system.model, system.forcing, system.structure.independent
    notes = [] if forcing.limit is forcing.written else [forcing.reason]
    notes += [*forcing.notes, *system.rewritings, *notes_on_start(model)]
    if system.structure.lattice:
        notes.append(note_on(system.structure.lattice, model.states))
    if model.symbolic.timeline.events:
        notes.append("Runs start from the state that the events leave; time is counted from there.")
    if not independent.all():
        notes.append(
            f"No exponent is given for {listed(np.array(model.states)[~independent])}, which a "
            "conserved total determines or on which no equation depends."
        )
    return notes


@np.errstate(all="ignore")
def start_run(system: System, free: Array, state: Array, effort: Effort) -> Run:
    """A run whose legs can be compared.

    Those of an autonomous model end at a state's maxima, or where a running angle passes zero.

    Parameters
    ----------
    free
        The values of the system's free parameters.
    state
        Of all the model's states, at t = 0. Exact zeros put the run on a boundary.
    """
    run = Run(system, free, state, tolerance=effort.tolerance)
    model, structure, roles = system.model, system.structure, run.roles
    # What is zero from the start stays so however unstable that is, and is left out of account.
    measured = structure.independent & ~roles.absent
    shares = np.where(roles.followers | (roles.leaders >= 0) | run.lattice.angles, 1.0, LEAST_SIZE)
    run.sizes, run.expansion = measured * shares * structure.typical, structure.expansion * measured
    if not system.forced:
        fastest = np.abs(np.diag(run.rates()[1])).max()
        run.times = np.array([0.0, 1e-3 / fastest if 0 < fastest < np.inf else 1e-3])
        run.most_steps = _STEPS_TO_A_RETURN
        _end_at_maxima(run, model.states.index(leading_state(model, measured)))
        if run.lattice:
            scout = run.copy()
            scout.most_steps = _STEPS_TO_A_RETURN // 20
            end_at_turns(run, scout.go(_SCOUTED_LEGS).last(_SCOUTED_LEGS // 2))
    return run


def leading_state(model: Model, among: Mask) -> str:
    """The infectious state, or else the first."""
    names = [name for name, chosen in zip(model.states, among, strict=True) if chosen]
    names = [name for name in names if not is_history(name)]
    infected = [name for name in model.infected if name in names]
    infectious = [name for name in infected or names if name.lower().startswith("i")]
    return (infectious or infected[-1:] or names or model.states)[0]


def end_at_turns(run: Run, legs: Legs) -> bool:
    """Let legs end where an angle passes zero, if one runs round on these. Say whether one does.

    Of several the slowest is taken, so that a period has few legs.
    """
    lattice, first, last = run.lattice, legs.records[0], legs.records[-1]
    pivots, turns = lattice.pivots, lattice.turns[lattice.pivots]
    # From the far extreme of the first leg, which may be the only one.
    rises, falls = ((last[END] - first[row])[pivots] / turns for row in (LOW, HIGH))
    moves = np.where(rises > -falls, rises, falls)
    if not (running := np.abs(moves) > _RUNNING).any():
        return False
    slowest = np.where(running, np.abs(moves), np.inf).argmin()
    run.section = np.zeros(2 * run.size + 1)
    run.section[pivots[slowest]] = np.sign(moves[slowest])
    return True


def _end_at_maxima(run: Run, state: int) -> None:
    run.section = np.zeros(2 * run.size + 1)
    run.section[run.size + state] = -1.0


@np.errstate(all="ignore")
def classify_runs(runs: Sequence[Run], effort: Effort) -> list[Outcome]:
    """Follow runs of one system until each has a verdict.

    1. Let them settle, and confirm equilibria and periodic orbits.
    2. Measure the rest with tangents, for a torus or chaos.
    3. Follow what looks chaotic much further, since most such transients end in a periodic orbit.
    """
    settled = _settle(runs, effort.periods, effort)
    outcomes = [
        outcome or _measured(run, effort) for run, outcome in zip(runs, settled, strict=True)
    ]
    if doubted := [i for i, outcome in enumerate(outcomes) if outcome.attractor == "chaotic"]:
        so_far = runs[doubted[0]].count
        until = so_far + effort.probation * effort.periods
        for i, outcome in zip(
            doubted, _settle([runs[i] for i in doubted], until, effort), strict=True
        ):
            outcomes[i] = _after_chaos(outcome, outcomes[i], so_far) if outcome else outcomes[i]
    return outcomes


def _after_chaos(outcome: Outcome, chaos: Outcome, count: int) -> Outcome:
    """A transient so long is all that an observer would see, so it is reported too."""
    transient = (
        f"It first moved chaotically for over {count} periods, with the largest exponent "
        f"{chaos.exponents[0]:.2g}."
    )
    return replace(outcome, reason=f"{outcome.reason} {transient}".strip())


def _settle(runs: Sequence[Run], until: int, effort: Effort) -> list[Outcome | None]:
    """The verdict on each run that becomes regular, or fails, within so many legs in all."""
    outcomes = [None if run.count else _at_first_sight(run) for run in runs]
    thresholds, rounds = [*(_THRESHOLDS if effort.stop_early else ())], 0
    while going := [
        i for i, outcome in enumerate(outcomes) if not outcome and runs[i].count < until
    ]:
        threshold, rounds = thresholds.pop(0) if thresholds else 0.0, rounds + 1
        go_together([runs[i] for i in going], until, threshold=threshold)
        for i in going:
            outcomes[i] = _failure(runs[i]) or classify_regular(runs[i], effort.exponents)
            if not outcomes[i] and not runs[i].system.forced:
                outcomes[i] = _review_section(runs[i], may_go_on=rounds < effort.missed_returns)
    return outcomes


def _at_first_sight(run: Run) -> Outcome | None:
    """The verdict on a run that soon comes to rest, which would wait long for a return."""
    if not run.sizes.any():
        return outcome_on(run, run.go(1), "equilibrium", reason="Every state stays at zero.")
    if run.system.forced:
        return None
    scout = run.copy()
    scout.most_steps = _STEPS_TO_A_RETURN // 20
    return classify_regular(scout, 1) if scout.go(4).status == NO_RETURN else None


def _measured(run: Run, effort: Effort) -> Outcome:
    count = max(effort.periods // 2, _FEWEST_MEASURED)
    outcome = classify_irregular(run, count, effort.exponents, min(effort.points, count))
    return _failure(run) or classify_regular(run, effort.exponents) or outcome


def _failure(run: Run) -> Outcome | None:
    last, nothing = run.recent.records[-1, END], run.recent._replace(records=run.recent.records[:0])
    last = run.lattice.wrapped(last) if np.isfinite(last).all() else last
    sizes = np.abs(last) / run.system.structure.typical * run.system.structure.independent
    if (sizes >= (_ESCAPING if run.has_failed else _ESCAPED)).any() or _runs_away(run, sizes):
        name = run.system.model.states[int(np.nanargmax(sizes))]
        return outcome_on(run, nothing, "diverged", reason=f"{name} grows without bound.")
    if run.recent.status == TOO_MANY_STEPS:
        return outcome_on(run, nothing, "unresolved", reason="Integration needs too many steps.")
    if run.has_failed:
        return outcome_on(run, nothing, "unresolved", reason="The equations become undefined.")
    return None


def _runs_away(run: Run, sizes: Array) -> bool:
    """Whether a run failed in a blow-up so fast, as of x' = exp(x), that no state is large yet.

    Unlike beside a pole, the largest state then moves outwards faster still when it is larger.
    """
    if not (run.has_failed and np.isfinite(sizes).all() and sizes.max() > 1):
        return False
    worst, states = int(sizes.argmax()), run.recent.records[-1, [END, END]]
    states[1, worst] *= 2
    here, beyond = run.system.all_rates(states, run.free)[0][:, worst] / states[:, worst]
    return run.recent.status != TOO_MANY_STEPS and bool(0 < here <= beyond / 2)


def _review_section(run: Run, *, may_go_on: bool) -> Outcome | None:
    """Fit the section to what an autonomous run has shown, or give up on one that never returns."""
    legs = run.recent.last(8)
    if legs.status != NO_RETURN:
        return None
    if not run.rates()[0][run.sizes > 0].any():
        return outcome_on(
            run, legs.last(1), "unresolved", reason="It sits on an unstable equilibrium."
        )
    if not may_go_on:
        reason = "It neither comes to rest on a stable equilibrium nor returns to the section."
        return outcome_on(run, legs.last(1), "unresolved", reason=reason)
    run.most_steps += run.most_steps // 2
    # Another state may oscillate or rotate, although this one does not.
    if not run.keeps_section and not end_at_turns(run, legs.last(1)):
        swings = (legs.records[-1, HIGH] - legs.records[-1, LOW]) / run.peaks(legs)
        _end_at_maxima(run, int(np.argmax(np.where(run.sizes > 0, swings, -1.0))))
    return None
