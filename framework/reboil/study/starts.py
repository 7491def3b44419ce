"""Reads the designs that a user gives, to evaluate or to start a search from."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from reboil.core.errors import InputError
from reboil.core.fronts.front_problem import names_in
from reboil.core.problems.problem import Problem
from reboil.core.results.result import FrontPoint, Result
from reboil.core.spaces.space import Design, start_of, with_start
from reboil.io.files import File, read_design

#: A design, a result or a point of a front: as an object, as JSON text, as a file or as a folder.
GivenDesign = Mapping[str, Any] | FrontPoint | Result | File
Starts = GivenDesign | Iterable[GivenDesign] | None


def given_design(given: GivenDesign, what: str) -> tuple[Mapping[str, Any], str]:
    """The design with any start of its solve, and what to call it in a message."""
    if isinstance(given, FrontPoint | Result):
        given = given.design or {}
    if isinstance(given, str | PathLike):
        if isinstance(given, str) and given.lstrip().startswith(("{", "[")):
            given = read_design(given)
        else:
            what, path = str(given), Path(given)
            given = read_design(path / "result.json" if path.is_dir() else path)
    if not isinstance(given, Mapping):
        raise InputError(f"{what}: expected a design, a result or a file, not {given!r}")
    if {"design", "objectives"} <= given.keys() and isinstance(given["design"], Mapping):
        given = with_start(dict(given["design"]), given.get("start"))
    return given, what


def read_starts(problem: Problem, starts: Starts) -> list[Design]:
    """The designs from which a search begins. Raises InputError for one outside the space."""
    if starts is None:
        return []
    several = isinstance(starts, Iterable) and not isinstance(starts, str | Mapping)
    listed: list[Any] = list(starts) if several else [starts]  # type: ignore[arg-type]
    designs = []
    for number, given in enumerate(listed, 1):
        design, what = given_design(given, f"start {number}" if len(listed) > 1 else "start")
        try:
            checked = problem.space.check(problem.check_design(design))
        except InputError as error:
            raise error.within(what) from None
        # A point of a front was solved under limits, which are no part of this search.
        start = start_of(design)["start"] if names_in(design) else start_of(design)
        designs.append(with_start(checked, start))
    return designs
