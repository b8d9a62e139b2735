"""Reads the equations from a Python function, as written for SciPy's ``solve_ivp``."""

from __future__ import annotations

import linecache
import traceback
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurc.errors import InputError
from bifurc.model.formats.python_values import Recording, TracedArray
from bifurc.model.names import checked_name, listed, shown
from bifurc.model.parse import trees
from bifurc.model.symbolic.evaluation import value_of

if TYPE_CHECKING:
    from bifurc.model.core import Model

_POINTS = 60  # at which the equations are compared with the function
_DECADES = (0.3, 1.5, 4.0)  # by which their states stray, in turn, from the initial values
_TIME_DECADES = (-2.0, 4.0)  # from a part of a year to decades in days
_AGREEMENT = 1e-9  # relative: sums in another order differ by rounding
_NUDGE = 1e-4  # the change of a rate with this relative change of a state shows its terms' size


class RightHandSide:
    """A function ``rhs(t, y, *values)``, with the names of its states and parameters."""

    def __init__(
        self, function: Callable[..., Any], states: Sequence[str], parameters: Mapping[str, Any]
    ) -> None:
        if not callable(function):
            raise InputError(f"Expected a function rhs(t, y, ...), not {shown(function)}.")
        if isinstance(states, str) or not isinstance(states, Sequence):
            raise InputError(f"'states' must be a list of names, not {shown(states)}.")
        if not isinstance(parameters, Mapping):
            raise InputError(
                "'parameters' must be a dict, in the order of the function's arguments."
            )
        self.function = getattr(function, "py_func", function)  # the source of a Numba function
        self._given = parameters
        self.states = [checked_name(name, "State") for name in states]
        if len(set(self.states)) < len(self.states):
            raise InputError(f"A state is named twice in {listed(self.states)}.")

    def data(self, initial: Any) -> dict[str, Any]:
        """The equations, parameters and initial values, laid out as in a model file."""
        if initial is not None and not isinstance(initial, Mapping):
            if np.shape(initial) != (len(self.states),):
                raise InputError(f"'initial' needs one value for each of {listed(self.states)}.")
            initial = dict(zip(self.states, initial, strict=True))
        recording, parameters = Recording(), {}

        def declared(name: str, value: Any) -> Any:
            if name in parameters:
                raise InputError(f"The parameter {name} is given twice.")
            parameters[name] = value
            return recording.stand_in(name)

        def stand_ins(values: list[Any]) -> np.ndarray:
            return np.array(values, object).view(TracedArray)

        y = stand_ins(list(map(recording.stand_in, self.states)))
        arguments = _arguments(self._given, declared, stand_ins)
        try:
            found = list(map(recording.tree, self._rates(recording.stand_in("t"), y, arguments)))
        except Exception as error:
            raise _explained(error) from error
        for place in recording.unreturned.values():
            raise InputError(
                f"{_place(*place)}A state, a parameter or the time is turned into a plain number, "
                "so its part in the equations would be lost. Write np.cos for math.cos, and so "
                "on; np.interp for SciPy's interpolation; and np.zeros_like(y) or dtype=object "
                "for an array that is filled and then computed with."
            )
        texts = (trees.text_of_tree(tree, trees.Budget()) for tree in found)
        equations = dict(zip(self.states, texts, strict=True))
        return {"equations": equations, "parameters": parameters, "initial": initial}

    @np.errstate(all="ignore")
    def check(self, model: Model) -> None:
        """Compare the model's equations with the function, at seeded random points."""
        random, symbolic, n = np.random.default_rng(0), model.symbolic, len(self.states)
        sizes = np.abs([model.initial.get(name, 0.0) for name in self.states])
        sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
        spread = np.resize(_DECADES, _POINTS)[:, None]
        states = sizes * 10 ** (spread * random.uniform(-1, 1, (_POINTS, n)))
        states[::4] *= random.choice([-1, 1], states[::4].shape)
        times = 10 ** random.uniform(*_TIME_DECADES, _POINTS)
        values = {k: x * random.uniform(0.8, 1.2, _POINTS) for k, x in model.parameters.items()}
        fixed = {symbolic.time: times} | {symbolic.parameters[k]: x for k, x in values.items()}
        values |= {
            k: model.evaluate(k, t=times, parameters=values) for k in model.derived_parameters
        }

        def rates_at(points: np.ndarray) -> np.ndarray:
            given = fixed | dict(zip(symbolic.states, points.T, strict=True))
            return np.array([np.full(_POINTS, value_of(f, given)) for f in symbolic.marked_rhs]).T

        ours, compared = rates_at(states), 0
        nudged = rates_at(states * (1 + _NUDGE * random.uniform(-1, 1, states.shape)))
        allowed = _AGREEMENT * (np.abs(ours) + np.abs(nudged - ours) / _NUDGE)
        for k, (time, state) in enumerate(zip(times.tolist(), states, strict=True)):
            here = {name: column[k] for name, column in values.items()}
            arguments = _arguments(self._given, here.get, np.array)
            try:
                theirs = self._rates(time, state.copy(), arguments).astype(float)
            except (ArithmeticError, ValueError, TypeError):  # outside the function's domain
                continue
            compared += bool(np.isfinite(theirs - ours[k]).all())
            for i in np.flatnonzero(np.abs(theirs - ours[k]) > allowed[k]):
                where = listed(f"{a} = {x:.6g}" for a, x in zip(self.states, state, strict=True))
                raise InputError(
                    f"The function gives {theirs[i]:.10g} for the rate of {self.states[i]} at t = "
                    f"{time:.6g}, {where}, but the equation read from it gives {ours[k, i]:.10g}. "
                    "It must depend on its arguments alone, draw no random numbers, and compute "
                    "only in arrays made with np.zeros_like(y) or dtype=object."
                )
        if not compared:
            raise InputError(
                "The function has no finite value at any of the points where it was to be "
                "checked. Give 'initial' values near which it is defined."
            )

    def _rates(self, time: Any, y: np.ndarray, arguments: list[Any]) -> np.ndarray:
        result = self.function(time, y, *arguments)
        if result is None:
            raise InputError("The function returns nothing. It must return the states' rates.")
        rates = np.asarray(result, dtype=object).ravel()
        if len(rates) != len(self.states):
            raise InputError(
                f"The function returns {len(rates)} rate(s) for {len(self.states)} state(s)."
            )
        return rates


def _arguments(
    given: Mapping[str, Any], scalar: Callable[[str, Any], Any], vector: Callable[[list[Any]], Any]
) -> list[Any]:
    """The function's arguments after ``y``, with what `scalar` gives for each named parameter."""

    def argument(name: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: argument(key, entry) for key, entry in value.items()}
        name, rank = checked_name(name, "Parameter"), np.asarray(value, dtype=object).ndim
        if rank == 1:
            return vector([scalar(f"{name}_{k}", x) for k, x in enumerate(value, start=1)])
        return np.array(value) if rank else scalar(name, value)

    return [argument(name, value) for name, value in given.items()]


def _explained(error: Exception) -> InputError:
    """Say at which of the user's lines the call failed, and the likely cause."""
    packages = (Path(__file__).parent, Path(np.__file__).parent)
    frames = traceback.extract_tb(error.__traceback__)
    own = [f for f in frames if not any(Path(f.filename).is_relative_to(p) for p in packages)]
    place = _place(own[-1].filename, own[-1].lineno or 0) if own else ""
    if isinstance(error, InputError):
        return InputError(f"{place}{error}")
    return InputError(
        f"{place}The function fails on symbolic values, with {type(error).__name__}: {error}. It "
        "is called as rhs(t, y, *values), with one value for each entry of 'parameters', and may "
        "use arithmetic and NumPy. For odeint's order, pass lambda t, y, *p: f(y, t, *p)."
    )


def _place(file: str, line: int) -> str:
    code = linecache.getline(file, line).strip()
    return f"{Path(file).name}, line {line}" + (f", {shown(code)}: " if code else ": ")
