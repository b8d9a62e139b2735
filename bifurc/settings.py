"""The few numerical choices that an expert may need."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral, Real

from bifurc.errors import InputError

# The values for which the engine's other thresholds keep their meaning.
_ALLOWED = {
    "tolerance": (1e-13, 1e-6),
    "longest_step": (1e-3, 1.0),
    "effort": (0.1, 100.0),
    "work_limit": (0.01, 1000.0),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Numerical choices for `diagram`, `solve` and the single steps. The defaults need no tuning.

    Parameters
    ----------
    tolerance
        The relative error of integration while a periodic solution is traced, from 1e-13 to 1e-6.
        By default 1e-7 for orbits and 1e-8 for cycles. Special points are always refined further.
    longest_step
        The longest continuation step as a share of the usual one, from 0.001 to 1. Shorter steps
        can separate two bifurcations that lie very close together.
    effort
        A factor on the number of starts that the search tries, from 0.1 to 100.
    work_limit
        A factor on the work after which tracing gives up and says so, from 0.01 to 1000. Work is
        counted in steps and branches, never in seconds, so results repeat.
    seed
        Of the search's random starts.

    Examples
    --------
    >>> import bifurc
    >>> careful = bifurc.Settings(longest_step=0.25, effort=3)
    >>> model = bifurc.load("rubella-seir-ir")
    >>> len(bifurc.diagram(model, vary={"beta": (1, 6)}, settings=careful).points)
    1
    """

    tolerance: float | None = None
    longest_step: float = 1.0
    effort: float = 1.0
    work_limit: float = 1.0
    seed: int = 0

    def __post_init__(self) -> None:
        for name, (low, high) in _ALLOWED.items():
            value = getattr(self, name)
            if value is None and name == "tolerance":
                continue
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if not (is_number and low <= value <= high):
                raise InputError(
                    f"The setting {name} must be a number from {low:g} to {high:g}, not {value!r}."
                )
        if isinstance(self.seed, bool) or not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"The seed must be a whole number from 0, not {self.seed!r}.")


DEFAULTS = Settings()


def checked_settings(settings: Settings | None) -> Settings:
    """The settings that were given, or else the defaults."""
    if not isinstance(settings, Settings | None):
        raise InputError(f"Expected bifurc.Settings(...), not {type(settings).__name__}.")
    return settings or DEFAULTS
