"""Reading a study file. Every claim is checked before anything is computed."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from bifurc.auditing.cases import COMPUTED, Case, names_of
from bifurc.auditing.kinds import CHECKS, EXHIBITS
from bifurc.auditing.kinds.check import Check
from bifurc.auditing.results import StudyModel
from bifurc.auditing.tables import Keys
from bifurc.auditing.totals import with_totals_tied
from bifurc.errors import InputError
from bifurc.model import Model, builtin_models, data_folder, load, read_toml, unknown_name
from bifurc.model.latex import name_latex
from bifurc.model.names import canonical, checked_name, placed, shown
from bifurc.model.parse.syntax import Source, parse

FORMAT = 1

_STUDY_KEYS = "format citation reading model parameters sets definitions ranges claims"
_CLAIM_KEYS = ("id", "statement", "reading", "checks", "show")
_SHARED_KEYS = ("model", "at", "fixed")  # a claim hands these down to its checks and exhibits
_MOST_SPELT_OUT = 3  # a larger set is called by its name
_ZERO = re.compile(r"(\w+)\s*=\s*0(?![.,]?\d)")  # as in "for d = 0"


@dataclass(frozen=True, kw_only=True)
class Claim:
    """A statement, and its checks followed by its exhibits."""

    id: str
    statement: str
    reading: str
    checks: tuple[Check, ...]


def builtin_studies() -> dict[str, Path]:
    """The file of each built-in study, in the order of their claims' ids."""
    paths = sorted(data_folder("studies").glob("*.toml"))
    return {p.stem: p for p in sorted(paths, key=lambda path: read_toml(path)["claims"][0]["id"])}


class Study:
    """A paper's models, values and claims.

    Parameters
    ----------
    source
        A built-in name or a path.
    settings
        Values that replace the study's own wherever a model has the name.
    """

    def __init__(self, source: str | os.PathLike[str], settings: Mapping[str, float | str]) -> None:
        self.source, self._path = str(source), _located(source)
        self.name = self._path.stem
        self.settings: dict[str, str] = {}  # those that applied, as they were given
        self._files: dict[str, Model] = {}
        self.models: dict[str, StudyModel] = {}
        self._tied = cache(with_totals_tied)  # so that cases share their compiled code
        self._given = {canonical(name): value for name, value in settings.items()}
        data = read_toml(self._path)
        with placed(self.source):
            if "equations" in data:
                raise InputError("This is a model. A study is a file of claims that names one.")
            self._keys = keys = Keys(data, _STUDY_KEYS.split())
            if keys.get("format", int, FORMAT) != FORMAT:
                raise InputError(f"This release of bifurc reads studies of format {FORMAT} only.")
            self.citation, self.reading = keys.get("citation", str), keys.get("reading", str, "")
            self._definitions = _definitions(keys.get("definitions", dict, {}))
            self.claims: list[Claim] = []
            for position, entry in enumerate(keys.get("claims", list), start=1):
                name = entry.get("id") if isinstance(entry, dict) else None
                with placed(f"claim {name if isinstance(name, str) else f'number {position}'}"):
                    self.claims.append(self._claim(entry))
            notes = (note for model in self._files.values() for note in model.notes)
            self.reading = " ".join(filter(None, (self.reading, *notes)))
            for section in ("parameters", "ranges"):
                for name in keys.get(section, dict, {}):
                    if not any(self._is_for(name, m) for m in self._files.values()):
                        known = [key for model in self._files.values() for key in model.parameters]
                        raise InputError(f"[{section}]: {unknown_name(name, known, 'parameter')}")

    def _claim(self, entry: Any) -> Claim:
        if not isinstance(entry, dict):
            raise InputError("Begin each claim with a line [[claims]].")
        if "verdict" in entry:
            raise InputError("A study holds no verdict: the audit computes it.")
        is_single = "checks" not in entry
        own = {k: x for k, x in entry.items() if k in _CLAIM_KEYS or not is_single}
        keys = Keys(own, (*_CLAIM_KEYS, *_SHARED_KEYS))
        shared = {key: entry[key] for key in _SHARED_KEYS if key in entry}
        checks, zeros = [], _ZERO.findall(str(entry.get("statement")))
        if is_single:
            part = {k: x for k, x in entry.items() if k not in own}
            checks.append(self._check(part, {}, CHECKS, zeros))
        for key, kinds in (("checks", CHECKS), ("show", EXHIBITS)):
            for position, part in enumerate(keys.get(key, list) if key in keys else [], start=1):
                with placed(f"[[claims.{key}]] number {position}"):
                    checks.append(self._check(part, shared, kinds, zeros))
        name = keys.get("id", str)
        if any(claim.id == name for claim in self.claims):
            raise InputError("Another claim has this id.")
        return Claim(
            id=name, statement=keys.get("statement", str), reading=keys.get("reading", str, ""),
            checks=tuple(checks),
        )  # fmt: skip

    def _check(
        self, part: Any, shared: dict[str, Any], kinds: Mapping[str, type[Check]], zeros: list[str]
    ) -> Check:
        if not isinstance(part, dict):
            raise InputError(f"Expected a table of keys and values, not {shown(part)}.")
        if "kind" not in part:
            raise InputError(f"The key 'kind' is missing. Choose from: {', '.join(kinds)}.")
        if not isinstance(part["kind"], str) or part["kind"] not in kinds:
            raise unknown_name(part["kind"], kinds, "kind")
        kind = kinds[part["kind"]]
        keys = Keys(shared | part, (*kind.keys, "kind", *_SHARED_KEYS))
        source = keys.get("model", str, "") or self._keys.get("model", str)
        fixed = keys.texts("fixed", required=False)
        named = frozenset(self._words(str(list(part.values()))))
        cases = [self._case(source, at, fixed) for at in keys.one_or_more("at") or [{}]]
        return kind(keys, [replace(_with_zeros_fixed(c, zeros), named=named) for c in cases])

    def _words(self, text: str) -> set[str]:
        """Those of a text, and of the definitions that it uses."""
        words, pending = set[str](), [text]
        while pending:
            new = set(map(canonical, re.findall(r"\w+", pending.pop()))) - words
            words |= new
            pending += [self._definitions[word] for word in new & self._definitions.keys()]
        return words

    def _case(self, source: str, at: object, fixed: list[str]) -> Case:
        """The model's values, then the study's, then the set's, then the user's."""
        if source not in builtin_models() or (self._path.parent / source).is_file():
            source = str(self._path.parent / os.path.expanduser(source))
        if source not in self._files:
            self._files[source] = load(source)
        model = self._tied(self._files[source])
        own = names_of(model)
        if clashes := [name for name in self._definitions if name in own]:
            raise InputError(f"{clashes[0]} is under [definitions], but the model has that name.")
        case = Case(
            model=model, source=source, original=self._files[source], definitions=self._definitions,
            ranges={}, fixed=frozenset(map(model.parameter_name, fixed)),
        )  # fmt: skip
        with placed("[parameters]"):
            common = self._keys.get("parameters", dict, {})
            case, _ = _with_values(
                case, {k: x for k, x in common.items() if self._is_for(k, model)}
            )
        settings = {k: x for k, x in self._given.items() if self._is_for(k, model)}
        with placed("--set"):
            plain = _with_values(case, settings)[0].model
        case, values = _with_values(case, self._set(at))
        with placed("--set"):
            case, applied = _with_values(case, settings)
        table = self.models.setdefault(
            source, StudyModel(name=Path(source).stem, model=plain, sets={})
        )
        if isinstance(at, str):
            table.sets[at] = dict(case.model.parameters)
        self.settings |= {name: str(self._given[name]) for name in applied}
        if isinstance(at, str) and len(values) > _MOST_SPELT_OUT:
            case, values = replace(case, name=at), {}
        ranges: dict[str, tuple[float, float]] = {}
        with placed("[ranges]"):
            for name, ends in self._keys.get("ranges", dict, {}).items():
                ranges |= case.varied({name: ends}, 1) if self._is_for(name, model) else {}
        return replace(
            case, model=self._tied(case.model), changes=values | applied, ranges=ranges,
            fixed=case.fixed | {*applied},
        )  # fmt: skip

    @staticmethod
    def _is_for(name: str, model: Model) -> bool:
        return canonical(name) in (*model.parameters, *model.states)

    def _set(self, at: object) -> Mapping[str, object]:
        sets = self._keys.get("sets", dict, {})
        if isinstance(at, str) and at not in sets:
            raise unknown_name(at, sets, "parameter set")
        values = sets[at] if isinstance(at, str) else at
        if not isinstance(values, dict):
            raise InputError(
                f"'at' takes the name of a set, or values such as {{ beta = 5 }}, not {shown(at)}."
            )
        return values


def _with_values(case: Case, given: Mapping[str, object]) -> tuple[Case, dict[str, float]]:
    """Set parameters and initial values, in order."""
    values = {}
    for name, text in given.items():
        model = case.model
        values[canonical(name)] = value = case.number(text, f"The value of {name}")
        change = model.with_initial if canonical(name) in model.states else model.with_parameters
        case = replace(case, model=change(**{name: value}))
    return case, values


def _with_zeros_fixed(case: Case, stated: list[str]) -> Case:
    """A claim that itself sets a parameter to zero is about the model without that flow."""
    values = case.model.parameters
    spelt = {name_latex(name): name for name in values}  # under which δ and delta are alike
    names = [*case.changes, *(spelt.get(name_latex(word), word) for word in stated)]
    return replace(case, fixed=case.fixed | {name for name in names if values.get(name) == 0})


def _definitions(given: Mapping[str, object]) -> dict[str, str]:
    definitions = {}
    for key, text in given.items():
        name = checked_name(key, "[definitions]")
        if name in COMPUTED:
            raise InputError(
                f"[definitions]: {name} stands for the computed number. Give the paper's formula "
                f"another name, such as {name}_printed."
            )
        if not isinstance(text, str):
            raise InputError(f"The definition of {name} must be a formula in quotes.")
        parse(Source(text, f"The definition of {name}"))
        definitions[name] = text
    return definitions


def _located(source: str | os.PathLike[str]) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A study is named by text or a path, not by {type(source).__name__}.")
    path = Path(os.path.expanduser(source))
    if path.suffix or len(path.parts) > 1 or os.path.isfile(path):
        return path
    builtin = builtin_studies()
    if str(source) not in builtin:
        error = unknown_name(str(source), builtin, "study")
        raise InputError(f"{error} There is no file of that name either.")
    return builtin[str(source)]
