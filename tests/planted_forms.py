"""Normal forms hidden behind a nonlinear change of coordinates, so that their answers are known.

A form is written in its own coordinates and in the unfolding parameters m and n. The model's states
are X0, X1, ... and its parameters p and q, with m = n = 0 at p = P and q = Q.

Each coordinate in turn is sheared by a nonlinear function of the next, and then shifted. That has
an explicit inverse, curves every centre manifold, and turns every eigenvector off the axes.
"""

import numpy as np

import bifurc

P, Q = 0.3171, -0.2293
SLOPES, BENDS = (0.37, -0.53, 0.29, 0.41), (0.43, 0.31, -0.47, 0.23)
SHIFTS = (0.71, -1.37, 2.19, -0.59)
REAL, ROTATING = (1, 0), (0.5, -0.5j)  # the critical eigenvectors, for the amplitudes u and u + iv


def unfolding(p, q=Q):
    """The values of m and n. Neither lies along an axis."""
    return (p - P) + 0.19 * (q - Q), (q - Q) - 0.23 * (p - P)


def hidden(form, way="flow", *, start=(), **definitions):
    """The model whose states are a disguise of the form's.

    `way` is "flow", "forced" (the shift moves with period 1) or "map" (the form is a map, applied
    as a pulse). `start` is the guess in the form's coordinates.
    """
    names, last = list(form), len(form) - 1
    moving = way == "forced"
    definitions |= {"m": f"(p - {P}) + 0.19*(q - ({Q}))", "n": f"(q - ({Q})) - 0.23*(p - {P})"}
    for i, name in enumerate(names):
        by, new = (names[i + 1], f"f{i + 1}") if i < last else ("x0", "g0")
        definitions[f"x{i}"] = f"X{i} - ({SHIFTS[i]})" + f" - 0.27*sin(2*pi*t + {i})" * moving
        definitions[name] = f"x{i} - ({SLOPES[i]}*{by} + {BENDS[i]}*(1 - cos({by})))"
        definitions[f"f{i}"] = form[name]
        definitions[f"g{i}"] = (
            f"f{i} + {SLOPES[i]}*{new} + {BENDS[i]}*(1 - cos({new}))"
            if way == "map"
            else f"f{i} + ({SLOPES[i]} + {BENDS[i]}*sin({by}))*{new}"
        )
    indices = range(len(names))
    if way == "map":
        jump = {f"X{i}": f"g{i} + {SHIFTS[i]}" for i in indices}
        dynamics = {"equations": dict.fromkeys(jump, "0"), "pulses": [{"at": 0.5, "set": jump}]}
    else:
        drift = [f" + 0.54*pi*cos(2*pi*t + {i})" * moving for i in indices]
        dynamics = {"equations": {f"X{i}": f"g{i}{drift[i]}" for i in indices}}
    return bifurc.Model(
        **dynamics,
        definitions=definitions,
        parameters={"p": P, "q": Q},
        initial=disguised([*start, *[0.0] * (len(names) - len(start))], way),
        period=None if way == "flow" else 1,
        nonnegative=[],
    )


def disguised(coordinates, way="flow"):
    """The model's state at t = 0, by name."""
    x = list(coordinates)
    for i in range(len(x)):
        by = x[(i + 1) % len(x)]
        x[i] += SLOPES[i] * by + BENDS[i] * (1 - np.cos(by))
    offsets = np.add(SHIFTS, 0.27 * np.sin(np.arange(4)) * (way == "forced"))
    return {f"X{i}": float(value + offsets[i]) for i, value in enumerate(x)}


def stretch(vector):
    """The length, in the model's states, of a vector at the form's origin."""
    x = list(vector)
    for i in range(len(x)):
        x[i] += SLOPES[i] * x[(i + 1) % len(x)]
    return np.linalg.norm(x)


def spiral(growth, turn, u="u", v="v"):
    """The flow w' = (growth + i turn) w, with w = u + iv."""
    return {u: f"({growth})*{u} - ({turn})*{v}", v: f"({turn})*{u} + ({growth})*{v}"}


def twist(growth, turn):
    """The map from w to exp(growth + i turn) w."""
    return spiral(f"exp({growth})*cos({turn})", f"exp({growth})*sin({turn})")


def line(model, reach=0.2, **options):
    """The diagram in p, over a range that is not centred on the planted point."""
    options = {"search": False, "max_period": 2} | options
    return bifurc.diagram(model, vary={"p": (P - 0.87 * reach, P + reach)}, **options)


def only(items, **attributes):
    """The one point or branch that has these attributes."""
    found = [x for x in items if all(getattr(x, k) == v for k, v in attributes.items())]
    assert len(found) == 1, f"{len(found)} have {attributes}"
    return found[0]


def assert_located(point, within=1e-8, **exact):
    """The point is where it was planted, and its error estimate is small and is a bound."""
    for name, value in exact.items():
        wrong_by, rounding = abs(point.parameters[name] - value), 8 * np.spacing(abs(value))
        assert wrong_by <= point.error + rounding, f"off by {wrong_by:.1e}, not {point.error:.1e}"
    assert point.error <= within, f"the error is {point.error:.1e}"
