"""Turns SBML's events into a list of changes at fixed times, in the order of their execution.

An event is triggered whenever its condition turns from false to true. A condition that compares
the time with constants can turn only at the start, or where one of its comparisons does.
"""

import operator
from collections.abc import Callable, Iterator
from itertools import combinations, groupby
from typing import Any, NamedTuple

from bifurc.errors import InputError
from bifurc.model.formats.triggers import NOT_LINEAR, Clock
from bifurc.model.names import listed, placed
from bifurc.model.parse import trees
from bifurc.model.parse.arithmetic import ZERO, minus, plus
from bifurc.model.parse.syntax import COMPARISONS, Node

_HOLDS = dict(
    zip(
        COMPARISONS,
        (operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne),
        strict=True,
    )
)
_BEFORE, _AT, _AFTER = -1, 0, 1
_DIGITS = 14  # to which two times must agree to be one, so that 0.1 + 0.2 is 0.3


class Execution(NamedTuple):
    """One occurrence of an event, with its time as a number and as a tree."""

    event: Any
    time: float
    at: Node
    values: dict[str, Node]
    triggered: tuple[float, Node]

    @property
    def name(self) -> str:
        return _name_of(self.event)


def acting_events(model: Any) -> list[Any]:
    """The events that have a trigger and assign something."""
    return [
        event
        for event in model.getListOfEvents()
        if assignments(event) and event.isSetTrigger() and event.getTrigger().isSetMath()
    ]


def assignments(event: Any) -> list[Any]:
    return [a for a in event.getListOfEventAssignments() if a.isSetMath()]


def _name_of(event: Any) -> str:
    return str(event.getId() or event.getName() or "without a name")


class Agenda:
    """The changes that the events of a model make.

    Parameters
    ----------
    math
        Gives the tree of an element's formula.
    values
        Gives the new values that an event assigns, by name.
    memory
        Declares a quantity in which to keep a new value of this name, and returns its own name.

    Attributes
    ----------
    changes
        For each: its time, and the new values by name.
    deciding
        The constants that decide whether or in which order events come, and so cannot be changed.
    """

    def __init__(
        self, events: list[Any], clock: Clock, math: Callable[[Any], Node],
        values: Callable[[Any], dict[str, Node]], memory: Callable[[str], str],
    ) -> None:  # fmt: skip
        self._clock, self._math, self._memory = clock, math, memory
        self.deciding: set[str] = set()
        self.notes: list[str] = []
        executions = []
        for event in events:
            with placed(f"The event {_name_of(event)}"):
                executions += list(self._executions(event, values(event)))
        executions.sort(key=lambda execution: execution.time)
        early: list[tuple[float, Node, dict[str, Node]]] = []
        late: list[tuple[float, Node, dict[str, Node]]] = []
        for _, group in groupby(executions, key=lambda execution: execution.time):
            written: set[str] = set()
            for execution in self._in_order(list(group)):
                kept, new = self._from_trigger_time(execution, written)
                early += [(*execution.triggered, kept)] if kept else []
                late.append((execution.time, execution.at, new))
                written |= new.keys()
        self.changes = [(at, new) for _, at, new in sorted(early + late, key=lambda x: x[0])]

    def _executions(self, event: Any, values: dict[str, Node]) -> Iterator[Execution]:
        clock, trigger = self._clock, event.getTrigger()
        condition = clock.timed(self._math(trigger), "trigger")
        crossings = {part: self._crossing(part) for part in self._comparisons(condition)}
        candidates = {time: at for time, at, _ in crossings.values() if time > 0} | {0.0: ZERO}

        def holds(time: float, side: int) -> bool:
            def decided(node: Node) -> Node:
                if node not in crossings:
                    return node._replace(arguments=tuple(map(decided, node.arguments)))
                root, _, sign = crossings[node]
                return trees.number(_HOLDS[node.kind](sign * (time - root or side), 0))

            if (time, side) == (0, _BEFORE):
                return bool(trigger.getInitialValue())
            return clock.value(decided(condition)) != 0

        delay = ZERO
        if event.isSetDelay() and event.getDelay().isSetMath():
            delay = clock.timed(self._math(event.getDelay()), "delay")
        is_plain = condition in crossings and crossings[condition][0] > 0
        is_revocable = delay != ZERO and not trigger.getPersistent()
        if not is_plain or (is_revocable and not holds(crossings[condition][0], _AFTER)):
            self.deciding |= clock.constants_in(
                Node("+", (condition, delay if is_revocable else ZERO))
            )
        for time, at in sorted(candidates.items()):
            before, there, after = (holds(time, side) for side in (_BEFORE, _AT, _AFTER))
            if (there and not before) or (after and not there):
                due = plus(at, clock.at(delay, at))
                end = _rounded(clock.value(due))
                between = [(time, _AFTER)] * (end > time) + [
                    (other, side)
                    for other in candidates
                    for side in (_AT, _AFTER)
                    if time < other and (other, side) <= (end, _AT)
                ]
                if not is_revocable or all(holds(*moment) for moment in between):
                    yield Execution(event, end, due, values, (time, at))

    def _comparisons(self, node: Node) -> Iterator[Node]:
        """The innermost comparisons that hold the time, which may stand nowhere else."""
        inner = [part for part in node.arguments if self._clock.moves(part)]
        if node.kind in COMPARISONS and inner and not any(map(_has_comparison, inner)):
            yield node
        elif node.kind == "name" and self._clock.moves(node):
            raise InputError(NOT_LINEAR)
        else:
            for part in inner:
                yield from self._comparisons(part)

    def _crossing(self, comparison: Node) -> tuple[float, Node, int]:
        at, sign = self._clock.crossing(minus(*comparison.arguments))
        return _rounded(self._clock.value(at)), at, sign

    def _in_order(self, group: list[Execution]) -> list[Execution]:
        """Sort the executions of one time by falling priority, and note what that leaves open."""
        ranked = [(self._priority(x) if len(group) > 1 else None, x) for x in group]
        for (rank, one), (other_rank, other) in combinations(ranked, 2):
            is_open = None in (rank, other_rank) or rank == other_rank
            if is_open and (self._disturbs(one, other) or self._disturbs(other, one)):
                self.notes.append(
                    f"SBML leaves open the order of the events {one.name} and {other.name} at t = "
                    f"{one.time:g}, and it matters. They are taken in the order of the file."
                )
        return [x for _, x in sorted(ranked, key=lambda pair: -(pair[0] or 0))]

    def _priority(self, execution: Execution) -> float | None:
        event, clock = execution.event, self._clock
        if not (event.isSetPriority() and event.getPriority().isSetMath()):
            return None
        with placed(f"The event {execution.name}"):
            tree = clock.timed(self._math(event.getPriority()), "priority")
            self.deciding |= clock.constants_in(tree)
            return clock.value(clock.at(tree, execution.at))

    def _disturbs(self, one: Execution, other: Execution) -> bool:
        used = set() if other.event.getUseValuesFromTriggerTime() else self._used(other)
        differing = {name for name, x in other.values.items() if x != one.values.get(name)}
        return not one.values.keys().isdisjoint(used | differing)

    def _used(self, execution: Execution) -> set[str]:
        return {name for x in execution.values.values() for name in self._clock.changing_in(x)}

    def _from_trigger_time(
        self, execution: Execution, written: set[str]
    ) -> tuple[dict[str, Node], dict[str, Node]]:
        """The values to keep at the time of the trigger, and those to assign at the execution."""
        clock, (_, start) = self._clock, execution.triggered
        is_delayed, kept, new = execution.at != start, {}, dict(execution.values)
        for name, tree in new.items() if execution.event.getUseValuesFromTriggerTime() else ():
            used = clock.changing_in(tree)
            if used and (is_delayed or not written.isdisjoint(used)):
                kept[memory := self._memory(name)] = tree
                new[name] = trees.name(memory)
            elif is_delayed and clock.moves(plain := clock.written_out(tree)):
                new[name] = clock.at(plain, start)
        if kept:
            self.notes.append(
                f"{listed(kept)} keeps a value from the trigger of the event {execution.name}."
            )
        return kept, new


def _has_comparison(node: Node) -> bool:
    return node.kind in COMPARISONS or any(map(_has_comparison, node.arguments))


def _rounded(time: float) -> float:
    return float(f"{time:.{_DIGITS}g}")
