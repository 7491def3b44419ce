"""The settings of a study on a user's model, and the text form of a decision."""

import re
from collections.abc import Iterable
from typing import Any, Literal

from pydantic import Field, PositiveInt, field_validator

from reboil.core.errors import InputError
from reboil.core.options import Options
from reboil.core.spaces.decisions import Categorical, Decision, Integer, Real
from reboil.minlp.dependent_bounds import Formula

# An index may hold any character, so separators count only outside brackets.
_COMMA = re.compile(r",(?![^\[]*\])")
_BETWEEN_PAIRS = re.compile(r",|\s+(?=\w+\s*=)")
_EQUALS = re.compile(r"=(?![^\[]*\])")
#: Before the name of an indexed variable, this makes one decision of all its members.
TIED = "same:"


class ModelSettings(Options):
    decide: list[str] = []  # noqa: RUF012 (pydantic copies it)
    """Further decisions: NAME, NAME=LOW:HIGH, NAME=LOW..HIGH (whole numbers) or NAME=A,B,C.
    A bound may use other decisions, as in feed=2..trays-1.
    With same:NAME, all members of an indexed variable are one decision."""
    starts: PositiveInt = 1
    """Starting points for each nonlinear solve. The first is the model's own."""
    convex: bool = False
    """Declares the model convex once its integers are relaxed, so that local optima are global."""
    initialise: str | None = None
    """A function in the model's file that initialises the model for each design."""
    warm_start: bool = False
    """Start each new structure of a builder from the solution of the nearest solved one."""
    namespace: str | None = None
    """The namespaces of the .dat file to read, with commas between them."""
    solver: str | None = None
    """A Pyomo solver to call for each design, in place of the compiled model."""
    compare: Literal["mindtpy", "gdpopt", "scip"] | None = None
    """Also solve the model with this solver of Pyomo's, and report both answers."""
    objective: str | None = None
    """The Objective, Expression or variable to optimise. Write max:NAME to maximise one."""
    output: list[str] = []  # noqa: RUF012
    """Variables, Expressions or Objectives whose values are recorded for every design."""
    further_solves: bool | None = None
    """Whether the answer is solved again for its validation, its relaxation and its marginal costs.
    By default it is, up to 10,000 variables."""
    feasibility_tolerance: float = Field(1e-8, gt=0, le=1e-2)
    """A constraint holds if it is missed by less than this share of its largest term."""
    optimality_tolerance: float = Field(1e-6, gt=0, le=1e-1)
    """A subproblem's duality gap may be this share of the objective's largest term."""
    validation_tolerance: float = Field(1e-6, gt=0, le=1e-1)
    """The validation lets each continuous variable be off by this share of its value."""
    ipopt: dict[str, int | float | str] = {}  # noqa: RUF012
    """Options for Ipopt, as in --set ipopt=max_iter=3000,mu_strategy=adaptive."""
    log: bool = False
    """Show the logs of IDAES and of Ipopt, on standard error."""

    @field_validator("output", mode="before")
    @classmethod
    def _names(cls, value: Any) -> Any:
        return [name.strip() for name in _COMMA.split(value)] if isinstance(value, str) else value

    @field_validator("ipopt", mode="before")
    @classmethod
    def _pairs(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        pairs = [part.partition("=") for part in _BETWEEN_PAIRS.split(value) if part.strip()]
        if not all(key.strip() and text.strip() for key, _, text in pairs):
            raise ValueError("expected NAME=VALUE, with commas between several")
        return {key.strip(): _number_or_text(text.strip()) for key, _, text in pairs}

    @field_validator("decide", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return [value] if _EQUALS.search(value) else _COMMA.split(value)


def read_decisions(texts: Iterable[str]) -> dict[str, Decision | None]:
    """Each name with its values, or with None where the model must give them."""
    decisions: dict[str, Decision | None] = {}
    for text in texts:
        name, *values = (part.strip() for part in _EQUALS.split(text, maxsplit=1))
        try:
            decisions[name] = _read_values(values[0]) if values else None
        except InputError as error:
            raise InputError(f"decide {text}: {error.cause}") from None
    return decisions


def _read_values(text: str) -> Decision:
    for separator, kind in (("..", Integer), (":", Real)):
        if separator in text:
            ends = map(_number_or_text, text.split(separator, 1))
            return kind(*(Formula(end) if isinstance(end, str) else end for end in ends))
    if not text:
        raise InputError("expected LOW:HIGH, LOW..HIGH or A,B,C after the =")
    return Categorical([_number_or_text(part.strip()) for part in text.split(",")])


def _number_or_text(text: str) -> float | str:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text
