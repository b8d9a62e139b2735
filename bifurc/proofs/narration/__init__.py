"""The text of a proof, from the notes that the checker made as it verified each step."""

from __future__ import annotations

from typing import Any

from bifurc.model import name_of, text_of
from bifurc.model.names import listed
from bifurc.proofs.checker.system import Proof
from bifurc.proofs.domain import remainders
from bifurc.proofs.narration.attraction import AttractionSteps
from bifurc.proofs.narration.formulas import displayed
from bifurc.proofs.scope import ClaimScope, Step

_DRIESSCHE = "Theorem 2 of van den Driessche and Watmough (2002)"
_WANG = "Theorem 2.2 of Wang and Zhao (2008)"

# The steps that show no formula.
_SENTENCES = {
    "roots endemic": "At every positive root no state is negative and someone is infected, so the "
    "positive roots and the endemic equilibria correspond one to one.",
    "root exists": "𝒫 is negative at 0 and positive for large arguments, so it has a positive "
    "root.",
    "no root": "𝒫 is positive for every positive argument, so there is no endemic equilibrium.",
    "descartes": "The coefficients of 𝒫 change sign once, so by Descartes' rule it has no other.",
    "rising": "𝒫 rises at every positive root. Neighbouring roots cannot both be so, hence there "
    "is only one.",
    "eigenvalues": "The product of the linear factors that the stated values give is this "
    "polynomial, identically.",
    "formula": "Its difference from the stated formula cancels identically.",
    "inequality": "Each way in which the stated inequality could fail contradicts these "
    "hypotheses.",
    "below threshold": f"Since R0 < 1, F − V is stable too, by {_DRIESSCHE}. The Jacobian is block "
    "triangular, so the disease-free equilibrium is locally asymptotically stable.",
    "above threshold": f"Since R0 > 1, F − V has a positive eigenvalue, by {_DRIESSCHE}. It is a "
    "diagonal block of the block triangular Jacobian, so the disease-free equilibrium is unstable.",
    "periodic below threshold": "R0 is that of the periodic linear system x′ = (F(t) − V)x. Since "
    f"R0 < 1, the disease-free state is locally asymptotically stable, by {_WANG}.",
    "periodic above threshold": "R0 is that of the periodic linear system x′ = (F(t) − V)x. Since "
    f"R0 > 1, the disease-free state is unstable, by {_WANG}.",
    "hurwitz": "Each factor has positive coefficients and passes the Routh–Hurwitz test, so every "
    "eigenvalue has a negative real part: the equilibrium is locally asymptotically stable.",
    "bounded": "So every solution is bounded.",
    "own function": "The stated function has the gradient of the function below.",
    "strict ceilings": "An orbit that stays in this region cannot touch one of its bounds at a "
    "point where it would be falling. So those bounds are strict while infection is present.",
    "lasalle": "So the disease-free equilibrium is the only whole orbit in Ω on which ℒ′ = 0. Any "
    "orbit in Ω comes from it as t → −∞, by LaSalle's principle, so ℒ is 0 on that orbit, and it "
    "is the equilibrium. Hence every solution tends to the disease-free equilibrium.",
    "comparison": "In that region the infected states obey x′ ≤ (F − V)x in each component. Since "
    "R0 < 1 the solutions of this cooperative linear system decay, so a solution in Ω, which is "
    "bounded as t → −∞, has x = 0 throughout.",
    "limit set": "So Ω is the disease-free equilibrium, and every solution tends to it.",
    "strict": "ℒ′ = 0 only at the equilibrium, so these states tend to it, by Lyapunov's theorem.",
    "attracts": "Hence every solution with infection tends to the endemic equilibrium, which is "
    "therefore unique.",
    "no cycle": "So the limit system has two equilibria, each of its solutions tends to one, and "
    "none leads back to the disease-free one. By Thieme (1992) the limit set of a solution of the "
    "model is therefore one of them, and with infection it is the endemic one.",
    "lyapunov stable": "So the endemic equilibrium is asymptotically stable.",
    "rival": "An endemic equilibrium other than the one claimed to attract stays where it is.",
    "absent": "So there is no endemic equilibrium to tend to.",
    "repels": "The states that tend to an equilibrium with such an eigenvalue have measure zero.",
    "forward": "Here a < 0, so the bifurcation is forward (Castillo-Chavez and Song 2004).",
    "backward": "Here a > 0, so the bifurcation is backward (Castillo-Chavez and Song 2004).",
}


def _values_text(scope: ClaimScope) -> str:
    """The parameter values of a scope, to follow "for"."""
    model = scope.model
    parts = [f"{name} = {x:.15g}" for name, x in scope.fixed.items()]
    free = [name for name in model.parameters if name not in scope.fixed]
    ranges = {name: scope.ranges[name] for name in free if name in scope.ranges}
    parts += [f"{name} in [{low:g}, {high:g}]" for name, (low, high) in ranges.items()]
    parts += [f"{name} < 0" for name in free if name not in ranges and model.parameters[name] < 0]
    if any(name not in ranges and model.parameters[name] >= 0 for name in free):
        parts.append(
            "all positive values of the others" if parts else "all positive parameter values"
        )
    shares = [x for x in scope.shares if set(map(name_of, x.free_symbols)) & set(free)]
    kept = listed(f"{text_of(x)} ≥ 0" for x in shares)
    return (listed(parts) or "a model without parameters") + f" with {kept}" * bool(kept)


def extent(proof: Proof) -> str:
    """The parameter values and the states that a proof is about, to follow "for"."""
    model = proof.scope.model
    text = _values_text(proof.scope)
    if inside := listed(f"{text_of(g)} ≥ 0" for g in remainders(model)):
        text += f", in the domain {inside}"
    if idle := listed(name for i, name in enumerate(model.states) if i not in proof.live):
        text += f", leaving out the states that only add up a flow ({idle})"
    return text


def _methods(certificate: Any) -> set[str]:
    """The sorts of certificate of which one is made."""
    match certificate:
        case ("product", parts):
            return set().union(*(_methods(part[2]) for part in parts))
        case (method, *_):
            return {method}
    return set()


def used_solver(proof: Proof) -> bool:
    return any("solver" in _methods(data.get("certificate")) for _, data in proof.notes)


class Narrator(AttractionSteps):
    """Writes one proof. What several cases share is said once."""

    def steps(self) -> tuple[Step, ...]:
        proof, found = self._proof, []
        said, last = set[Step](), ""
        for name, data in proof.notes:
            if name != "certified":
                method = getattr(self, f"on_{name.replace(' ', '_')}", None)
                text, *rows = method(**data) if method else [_SENTENCES[name]]
                step = Step(text, *displayed(rows), name) if rows else Step(text)
                if text and (step not in said or (self.cases > 1 and not rows)):
                    is_echo = rows and text == last
                    found.append(Step("Likewise:", *displayed(rows), name) if is_echo else step)
                    said.add(step)
                    last = text
        return (Step(f"The proof is for {extent(proof)}."), *found, Step(self._closing()))

    def _closing(self) -> str:
        text = (
            "The checker verified every identity in exact arithmetic, and every sign by writing "
            "the expression with coefficients of one sign in quantities known to be nonnegative"
        )
        return text + (
            ", except for some signs that z3 decided." if used_solver(self._proof) else "."
        )
