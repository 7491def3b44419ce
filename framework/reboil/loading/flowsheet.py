"""The interface of a process model that is offered as a plugin."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, cast

from reboil.core.errors import InputError, unknown_name
from reboil.core.options import Options, OptionsT, check_keys
from reboil.core.problems.problem import Problem
from reboil.io.files import read_settings
from reboil.io.settings_template import write_settings


class Flowsheet(Problem, Generic[OptionsT]):
    """A problem with named cases and checked settings, which an entry point registers.

    A subclass writes `__init__(self, case, settings)`, which calls `Problem.__init__`, and `model`.
    For a Pyomo model, `PyomoFlowsheet` does both. The first line of the docstring is shown by
    `reboil list`, so import modelling libraries inside methods, and not with the class.

    Attributes:
        cases: The names for `--case`. The first is the default.
        settings_type: The subclass of `Options` that declares the keys of `--set`.
        template_suffixes: The kinds of file that `write_template` can write, the default first.
        case: The chosen case. Like `settings`, it is set before `__init__` runs.
        settings: The checked settings.
    """

    cases: ClassVar[tuple[str, ...]] = ("default",)
    settings_type: ClassVar[type[Options]] = Options
    template_suffixes: ClassVar[tuple[str, ...]] = (".toml", ".json")

    case: str
    settings: OptionsT

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        problem = super().__new__(cls)
        given = dict(zip(("case", "settings"), arguments, strict=False)) | keywords
        if "case" in given and isinstance(given.get("settings"), Options):
            vars(problem).update(case=given["case"], settings=given["settings"])
        return problem

    @classmethod
    def load(cls, case: str | None, settings: Mapping[str, Any], file: Path | None) -> Self:
        """Build the problem. Override this to read a FILE of your own.

        Args:
            case: One of `cases`, or None for the default.
            settings: Settings by name, which may be text.
            file: A TOML or JSON file of further settings, or None.
        """
        case, checked = cls._read(case, settings, file)
        problem: Self = cast(Any, cls)(case, checked)
        problem.case, problem.settings = case, cast(OptionsT, checked)
        problem.sources = (*problem.sources, file) if file else problem.sources
        return problem

    @classmethod
    def _read(
        cls, case: str | None, settings: Mapping[str, Any], file: Path | None
    ) -> tuple[str, Options]:
        case = cls.cases[0] if case is None else case
        if case not in cls.cases:
            raise InputError(unknown_name("case", case, cls.cases))
        what = "setting"
        check_keys(cls.settings_type, settings, what)
        stored = read_settings(file) if file else {}
        try:
            checked = cls.settings_type.from_values({**stored, **settings}, what)
        except InputError as error:
            if file and error.key not in settings:
                raise error.within(file=file) from None
            raise
        return case, checked

    @classmethod
    def write_template(cls, case: str | None, path: Path) -> Sequence[str]:
        """Write a FILE for users to start from, and return any flags that `run` needs with it.

        Args:
            case: The case to write. By default the file holds its settings.
            path: A new file, with one of the `template_suffixes`.
        """
        try:
            settings = getattr(cls.load(case, {}, None), "settings", None)
        except InputError:  # Some setting has no default.
            settings = None
        about = (cls.__doc__ or "").strip().partition("\n")[0]
        write_settings(path, about, settings or cls.settings_type.model_construct())
        return () if case is None else ("--case", case)
