"""The `Model` class."""

import copy
import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from types import MappingProxyType
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray
from symengine import Expr, Integer, RealDouble

from bifurc.errors import InputError
from bifurc.model import limits
from bifurc.model.formats.python_function import RightHandSide
from bifurc.model.formats.sympy_expressions import without_sympy
from bifurc.model.latex import equations_latex
from bifurc.model.names import canonical, finite_number, listed, unknown_name
from bifurc.model.parse.declarations import Declarations, Formula
from bifurc.model.parse.schema import check_keys, plain_data
from bifurc.model.symbolic.equations import Symbolic, name_of
from bifurc.model.symbolic.evaluation import value_of

_NOTHING: Mapping[str, Any] = MappingProxyType({})


class Model:
    """A system of differential or difference equations, with its parameter values.

    A model is immutable, and equal to any other with the same content. The arguments are the
    keys of a model file. A SymPy expression or symbol may stand for any text or name in them.

    Parameters
    ----------
    equations
        The time derivative of each state, as text. Their order is the order of the states.
        ``delay(EXPRESSION, tau)`` is the expression's value at ``t - tau``.
    parameters
        Numbers, constant expressions, vectors or matrices. One written in terms of others
        follows them, and is listed in `derived_parameters` rather than `parameters`.
    definitions
        Named expressions, in any order.
    initial
        A rough state, as numbers or expressions of parameters. It also sets conserved totals.
    period
        Of the forcing, as a number or an expression of parameters. Inferred if left out.
    infected, nonnegative
        Names of states.
    pulses
        Jumps once in each period, each as ``{"at": time, "set": {state: expression}}``.
    events
        Changes that are made once, each as ``{"at": time, "set": {name: expression}}``. A name is
        that of a state or a parameter.
    new_infections
        The new-infection term of each infected state, where it should not be inferred.
    population
        Persons per unit of state.
    indices
        The range of each index of indexed states and sums.
    tables
        Seasonal profiles, each as ``{"values": [...], "period": 1, "interpolation": "step"}``.
    time
        ``"discrete"`` for a map: each equation then gives the state's next value, and ``t``
        counts steps.
    ignore_case
        Whether names given to the model's methods may be in any case, as in XPPAUT.
    name, description, source, time_unit
        Text for titles and axes.
    notes
        What a user of the model must know, such as a choice made in reading its file. Every
        result repeats them.

    Examples
    --------
    >>> import bifurc
    >>> model = bifurc.Model(equations={"x": "r*x*(1 - x)"}, parameters={"r": "1/2"})
    >>> model.with_parameters(r=2).parameters["r"]
    2.0
    """

    name: str
    description: str
    source: str
    time: str
    time_unit: str
    notes: tuple[str, ...]
    states: tuple[str, ...]
    equations: Mapping[str, str]
    definitions: Mapping[str, str]
    parameters: Mapping[str, float]
    derived_parameters: Mapping[str, str]
    infected: tuple[str, ...]
    nonnegative: tuple[str, ...] | None
    new_infections: Mapping[str, str]
    period: float | str | None
    population: float | str | None
    symbolic: Symbolic
    _data: dict[str, Any]
    _set_initial: Mapping[str, float]

    def __init__(
        self,
        *,
        equations: Mapping[Any, Any],
        parameters: Mapping[Any, Any] | None = None,
        definitions: Mapping[Any, Any] | None = None,
        initial: Mapping[Any, Any] | None = None,
        period: float | str | None = None,
        infected: Sequence[str] | None = None,
        nonnegative: Sequence[str] | None = None,
        pulses: Sequence[Mapping[str, Any]] | None = None,
        events: Sequence[Mapping[str, Any]] | None = None,
        new_infections: Mapping[str, str] | None = None,
        population: float | str | None = None,
        indices: Mapping[str, Any] | None = None,
        tables: Mapping[str, Mapping[str, Any]] | None = None,
        time: str = "continuous",
        ignore_case: bool = False,
        name: str = "",
        description: str = "",
        source: str = "",
        time_unit: str = "",
        notes: Sequence[str] = (),
    ) -> None:
        data = plain_data(without_sympy(locals()))
        declared = Declarations(data)
        symbolic = Symbolic(declared)
        vars(self).update(
            {key: data.get(key, "") for key in ("name", "description", "source", "time_unit")},
            time=data.get("time", "continuous"),
            notes=tuple(data.get("notes", ())),
            states=tuple(declared.equations),
            equations=_texts(declared.equations),
            definitions=_texts(declared.definitions),
            parameters=MappingProxyType(symbolic.defaults),
            derived_parameters=_texts(declared.derived_parameters),
            infected=declared.infected,
            nonnegative=declared.nonnegative,
            new_infections=_texts(declared.new_infections),
            period=data.get("period"),
            population=data.get("population"),
            symbolic=symbolic,
            _data=data,
            _set_initial={},
        )
        self._check_values()

    @property
    def initial(self) -> Mapping[str, float]:
        """The initial values that were given, at the model's parameter values."""
        formulas = self.symbolic.marked_initial
        values = {self.symbolic.parameters[name]: x for name, x in self.parameters.items()}
        initial = {}
        for name in self.states:
            if name in self._set_initial:
                initial[name] = self._set_initial[name]
            elif name in formulas:
                value = float(value_of(formulas[name], values))
                initial[name] = finite_number(value, f"The initial value of {name}")
        return MappingProxyType(initial)

    def parameter_name(self, text: str) -> str:
        """Return the parameter that `text` names, or raise an error that suggests the nearest.

        Returns
        -------
        str
            The name as the model spells it.

        Examples
        --------
        >>> import bifurc
        >>> bifurc.load("sir").parameter_name(" beta ")
        'beta'
        """
        if name := self._find(text, self.parameters):
            return name
        if name := self._find(text, self.derived_parameters) or self._find(text, self.definitions):
            inputs = sorted(map(name_of, self.symbolic.marked(name).free_symbols))
            inputs = [candidate for candidate in inputs if candidate in self.parameters]
            advice = f"It follows {listed(inputs)}." if inputs else "Give it under [parameters]."
            raise InputError(f"'{name}' is not a free parameter. {advice}")
        if name := self._find(text, self.equations):
            raise InputError(f"'{name}' is a state, not a parameter.")
        raise unknown_name(text, self.parameters, "parameter")

    def state_name(self, text: str) -> str:
        """Return the state that `text` names, or raise an error that suggests the nearest.

        Returns
        -------
        str
            The name as the model spells it. ``S[2]`` is spelt ``S_2``.

        Examples
        --------
        >>> import bifurc
        >>> bifurc.Model(equations={"S_2": "-S_2"}).state_name("S[2]")
        'S_2'
        """
        if name := self._find(text, self.equations):
            return name
        raise unknown_name(text, self.states, "state")

    def with_parameters(self, /, **values: float) -> "Model":
        """Return a copy with other parameter values.

        Returns
        -------
        Model
            It shares the compiled code of this one, which is unchanged.

        Examples
        --------
        >>> import bifurc
        >>> model = bifurc.Model(equations={"x": "r*x*(1 - x)"}, parameters={"r": 2})
        >>> model.with_parameters(r=3).parameters["r"], model.parameters["r"]
        (3.0, 2.0)
        """
        changes = {
            self.parameter_name(name): finite_number(value, f"Parameter {name}")
            for name, value in values.items()
        }
        return self._replaced(parameters=MappingProxyType(self.parameters | changes))  # type: ignore[operator]

    def initial_expression(self, name: str) -> Expr:
        """A state's initial value in terms of the parameters' symbols; zero if it has none.

        Returns
        -------
        symengine.Expr

        Examples
        --------
        >>> import bifurc
        >>> model = bifurc.Model(equations={"x": "-x", "y": "x"}, initial={"x": "1/4"})
        >>> model.initial_expression("x"), model.initial_expression("y")
        (1/4, 0)
        """
        if name in self._set_initial:
            return RealDouble(self._set_initial[name])
        return self.symbolic.initial.get(name, Integer(0))

    def with_initial(self, /, **values: float) -> "Model":
        """Return a copy with other initial values.

        Returns
        -------
        Model
            States that are not named keep their values.

        Examples
        --------
        >>> import bifurc
        >>> bifurc.load("sir").with_initial(I=5).initial["I"]
        5.0
        """
        changes = {
            self.state_name(name): finite_number(value, f"The initial value of {name}")
            for name, value in values.items()
        }
        return self._replaced(_set_initial={**self._set_initial, **changes})

    def evaluate(
        self,
        text: str,
        *,
        t: ArrayLike = 0.0,
        states: Mapping[str, ArrayLike] = _NOTHING,
        parameters: Mapping[str, ArrayLike] = _NOTHING,
        after_events: bool = False,
    ) -> NDArray[np.float64]:
        """Evaluate a definition, or any expression in the model's names.

        Parameters
        ----------
        text
            The expression.
        t, states, parameters
            Numbers or arrays. Parameters that are left out have the model's values.
        after_events
            Whether all events count as past at any `t`, as they are on a solution or an attractor.
            An expression of parameters alone then names that solution, and so ignores the events.

        Returns
        -------
        ndarray
            Of the shape to which all the arguments broadcast; NaN where undefined.

        Examples
        --------
        >>> import bifurc
        >>> model = bifurc.Model(equations={"x": "r*x*(1 - x)"}, parameters={"r": 2})
        >>> model.evaluate("r*x", states={"x": [1, 2]}).tolist()
        [2.0, 4.0]
        """
        given = {"t": t} | {self.state_name(name): x for name, x in states.items()}
        given |= {self.parameter_name(name): x for name, x in parameters.items()}
        arrays = {name: np.asarray(x, dtype=float) for name, x in given.items()}
        symbolic = self.symbolic
        if after_events:
            expression = symbolic.timeline.settled(symbolic.marked(text))
        else:
            expression = symbolic.in_time(symbolic.declared.formula(text))
        values = {}
        for symbol in expression.free_symbols:
            name = name_of(symbol)
            if name not in arrays and name not in self.parameters:
                raise InputError(f"'{text}' needs a value for the state {name}.")
            values[symbol] = arrays[name] if name in arrays else self.parameters[name]
        shape = np.broadcast_shapes(*{array.shape for array in arrays.values()})
        return np.full(shape, value_of(expression, values), dtype=float)

    def to_dict(self) -> dict[str, Any]:
        """Return the whole model as JSON data, laid out as in a model file.

        Returns
        -------
        dict
            A copy, with the present values of the parameters and initial states.

        Examples
        --------
        >>> import bifurc
        >>> model = bifurc.Model(equations={"x": "r*x*(1 - x)"}, parameters={"r": 2})
        >>> model.with_parameters(r=3).to_dict()["parameters"]
        {'r': 3.0}
        """
        data = {"format": limits.FILE_FORMAT, **copy.deepcopy(self._data)}
        defaults = self.symbolic.defaults
        changed = {name: x for name, x in self.parameters.items() if x != defaults[name]}
        for section, changes in (("parameters", changed), ("initial", self._set_initial)):
            if changes:
                entries = data.get(section, {}).items()
                data[section] = {self._plain_key(key): x for key, x in entries} | {**changes}
        return data

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Model":
        """Build a model from the output of `to_dict`.

        Returns
        -------
        Model

        Examples
        --------
        >>> import bifurc
        >>> model = bifurc.load("sir")
        >>> bifurc.Model.from_dict(model.to_dict()) == model
        True
        """
        return cls(**check_keys(data))

    @classmethod
    def from_function(
        cls,
        rhs: Callable[..., Any],
        states: Sequence[str],
        parameters: Mapping[str, Any] = _NOTHING,
        **keywords: Any,
    ) -> "Model":
        """Build a model from a function written for SciPy's ``solve_ivp``.

        The function is called once with symbolic values, and then with numbers to check the result.

        Parameters
        ----------
        rhs
            ``rhs(t, y, *values)`` returns the rates of the states.
        states
            The names of the entries of ``y``.
        parameters
            The further arguments, in order. The entries of a vector ``n`` become the parameters
            ``n_1``, ``n_2``, ...; those of a dict keep their names; a matrix is fixed.
        **keywords
            Those of `Model`. `initial` may also be a list, in the order of the states.

        Returns
        -------
        Model
            An ordinary one, which does not need the function.

        Examples
        --------
        >>> import bifurc
        >>> logistic = lambda t, y, r: r * y * (1 - y)
        >>> bifurc.Model.from_function(logistic, ["x"], {"r": 2}).equations["x"]
        'r*x*(1 - x)'
        """
        function = RightHandSide(rhs, states, parameters)
        data = function.data(keywords.pop("initial", None))
        function.check(cls(**data))
        return cls(**data, **keywords)

    def _find(self, text: str, names: Iterable[str]) -> str | None:
        if text in names:
            return text
        text = re.sub(r"\[\s*([0-9]+)\s*\]$", r"_\1", canonical(str(text).strip()))
        if self._data.get("ignore_case"):
            return next((name for name in names if name.lower() == text.lower()), None)
        return text if text in names else None

    def _plain_key(self, key: str) -> str:
        """Spell the key of a single state or parameter as its name, so that it can be replaced."""
        return self._find(key, self.parameters) or self._find(key, self.equations) or key

    def _check_values(self) -> None:
        for name in self.derived_parameters:
            finite_number(float(self.evaluate(name)), f"Parameter {name}")
        size = self.symbolic.population
        is_fixed = size is not None and set(map(name_of, size.free_symbols)) <= set(self.parameters)
        if is_fixed and not 0 < self.evaluate(str(self.population)) < np.inf:
            raise InputError("The population must be positive and finite.")
        values = {self.symbolic.parameters[name]: x for name, x in self.parameters.items()}
        self.symbolic.timeline.check_times(lambda time: value_of(time, values))
        _ = self.initial  # raises if one of them is not finite

    def _replaced(self, **attributes: Any) -> "Model":
        other = object.__new__(type(self))
        vars(other).update(vars(self), **attributes)
        return other

    def _content(self) -> tuple[Any, ...]:
        rest = {key: x for key, x in self._data.items() if key not in ("parameters", "initial")}
        return self.states, self.parameters, self.derived_parameters, self.initial, rest

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._content() == other._content()

    def __hash__(self) -> int:
        return hash((self.states, frozenset(self.parameters.items())))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (json.dumps(self._data), dict(self.parameters), self._set_initial)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A Model cannot be changed. Use with_parameters or with_initial.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("A Model cannot be changed.")

    def _repr_latex_(self) -> str:
        """Show the equations in a notebook."""
        return f"$${equations_latex(self.to_dict())}$$"

    def __repr__(self) -> str:
        values = listed(f"{name}={value:g}" for name, value in self.parameters.items())
        title = f" {self.name!r}" if self.name else ""
        return f"<Model{title}: states {listed(self.states)}; {values or 'no parameters'}>"


@lru_cache(maxsize=32)  # a delay equation has a model for each resolution
def from_json(text: str) -> Model:
    return Model.from_dict(json.loads(text))


def _restored(text: str, parameters: dict[str, float], initial: dict[str, float]) -> Model:
    """Unpickle a model. Copies sent to one worker share their expressions and compiled code."""
    return from_json(text).with_parameters(**parameters).with_initial(**initial)


def _texts(formulas: Mapping[str, Formula]) -> Mapping[str, str]:
    return MappingProxyType({name: formula.text for name, formula in formulas.items()})
