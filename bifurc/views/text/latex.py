"""A model as LaTeX to paste into a paper."""

from bifurc.model import Model
from bifurc.model.latex import equations_latex


def model_latex(model: Model) -> str:
    """Return the equations, definitions and pulses of `model` as a display for ``amsmath``."""
    return f"\\begin{{equation*}}\n{equations_latex(model.to_dict())}\n\\end{{equation*}}"
