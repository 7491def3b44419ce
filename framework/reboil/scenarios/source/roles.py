"""Which of a model's variables are the same in all scenarios, and which adjust to each."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from reboil.core.errors import InputError
from reboil.core.wording import few
from reboil.minlp.flatten.disjunctions import in_piecewise
from reboil.minlp.settings import TIED
from reboil.minlp.source.components import active, binary_of, decidable, enclosing_disjunct, find
from reboil.minlp.source.domains import is_discrete
from reboil.minlp.subproblem.subproblem import Subproblem
from reboil.modelling.components import members_of

_DECIDABLE = (pyo.Var, pyo.BooleanVar, pyo.Param, Disjunction)


class Roles:
    """The roles in one built model. A name that it lacks is passed over.

    Args:
        model: The user's model.
        decide: The names of the further decisions.
        shared: The names of the continuous variables that are the same in all scenarios.
        adjust: The names of the decisions that may differ between the scenarios.
    """

    def __init__(
        self, model: Any, decide: Iterable[str], shared: Iterable[str], adjust: Iterable[str]
    ) -> None:
        self._model = model
        self._decided = _ids(model, (name.removeprefix(TIED) for name in decide))
        self._shared, self._adjusted = _ids(model, shared), _ids(model, adjust)
        disjunctions = list(active(model, Disjunction))
        count = None
        while count != len(self._adjusted):  # What lies in an adjusted disjunct adjusts with it.
            count = len(self._adjusted)
            for disjunction in filter(self.adjusts, disjunctions):
                for disjunct in disjunction.disjuncts:
                    self._adjusted |= {id(disjunct), id(disjunct.binary_indicator_var)}

    def adjusts(self, component: Any) -> bool:
        """Whether each scenario has its own copy of a variable, a disjunction or a disjunct."""
        key, kind = id(binary_of(component)), component.ctype
        if key in self._adjusted:
            return True
        if kind is Disjunction:
            return id(enclosing_disjunct(component)) in self._adjusted
        if kind not in (pyo.Var, pyo.BooleanVar) or component.fixed:
            return False
        if key in self._decided or key in self._shared:
            return False
        return not is_discrete(component) or in_piecewise(component)

    def is_common(self, component: Any) -> bool:
        """Whether a variable or parameter is free, and has one value for all scenarios."""
        free = id(binary_of(component)) in self._decided or not component.is_fixed()
        return free and not self.adjusts(component)

    def decision_adjusts(self, subproblem: Subproblem, name: str) -> bool:
        """The same for a decision. The choice in an ordered set or domain follows its variables."""
        choice = subproblem.partition.by_name[name]
        if choice.codes is None:
            return self.adjusts(subproblem.flat.origins[subproblem.partition.decided[choice.first]])
        component = find(self._model, name.removesuffix(".domain"))
        if getattr(component, "ctype", None) is pyo.SOSConstraint:
            return any(map(self.adjusts, component.get_variables()))
        return hasattr(component, "ctype") and self.adjusts(component)


def shared_variables(subproblem: Subproblem, names: Sequence[str]) -> dict[str, Any]:
    """The continuous unknowns that `--shared` names, each under the user's spelling."""
    unknowns, found = set(map(id, subproblem.partition.unknowns)), dict[str, Any]()
    for name in names:
        if _component(subproblem.source, name, "shared").ctype is Disjunction:
            continue
        members = decidable(subproblem.source, name) if not _is_constant(subproblem, name) else {}
        copies = {alias: subproblem.flat.copy_of(member) for alias, member in members.items()}
        if all(copy is None for copy in copies.values()):
            fixed = all(member.is_fixed() for member in members.values())
            cause = "it is in no active constraint or objective"
            if fixed:
                cause = f"it is fixed. To choose one value for all, use --decide {name}=LOW:HIGH"
            raise InputError(f"shared {name}: {cause}")
        found |= {alias: members[alias] for alias, copy in copies.items() if id(copy) in unknowns}
    return found


def check_adjusted(subproblem: Subproblem, names: Sequence[str], decide: Iterable[str]) -> None:
    """Refuse a name in `--adjust` that cannot differ between the scenarios."""
    for name in names:
        if TIED + name.removeprefix(TIED) in decide:
            raise InputError(f"adjust {name}: a decision that is tied by {TIED} cannot adjust")
        component = _component(subproblem.source, name, "adjust")
        members = [] if _is_constant(subproblem, name) else members_of(component)
        if component.ctype is not Disjunction and all(
            subproblem.flat.copy_of(member) is None for member in members
        ):
            raise InputError(
                f"adjust {name}: it is no decision of the model. Name it in --decide too"
            )
        if any(
            member.parent_block().ctype is Disjunct and "indicator_var" in member.local_name
            for member in members
        ):
            raise InputError(f"adjust {name}: name its Disjunction instead")


def _component(model: Any, name: str, flag: str) -> Any:
    if getattr(component := find(model, name), "ctype", None) in _DECIDABLE:
        return component
    parts = model.component_objects(_DECIDABLE, descend_into=(pyo.Block, Disjunct))
    known = [part.name for part in parts if part.ctype is not pyo.Param]
    close = get_close_matches(name, known, n=3, cutoff=0.5)
    hint = f"Did you mean {' or '.join(close)}?" if close else f"It has {few(known)}"
    raise InputError(f"{flag} {name}: the model has no such variable or Disjunction. {hint}")


def _is_constant(subproblem: Subproblem, name: str) -> bool:
    component = find(subproblem.source, name)
    return component.ctype is pyo.Param and not component.parent_component().mutable


def _ids(model: Any, names: Iterable[str]) -> set[int]:
    found = (find(model, name) for name in names)
    components = [c for c in found if getattr(c, "ctype", None) in _DECIDABLE]
    return {id(binary_of(member)) for component in components for member in members_of(component)}
