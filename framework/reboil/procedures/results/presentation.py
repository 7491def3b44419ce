"""How the states and settings of a process are named in results."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from reboil.core.problems.picture import Picture
from reboil.procedures.process import State
from reboil.procedures.results.pictures import over_time
from reboil.procedures.simulate.trajectory import Trajectory


class Presentation:
    """The words and pictures of a procedure. Subclass it to use those of your own process.

    Args:
        controls: The names of the controls, in order.
    """

    #: What the margin is measured from.
    limit = "a path constraint"
    #: Rows of the summary, as (label, text), that stand before the procedure.
    heading: Sequence[tuple[str, str]] = ()
    #: The unit in which times are written, and its length in seconds.
    time_unit: tuple[str, float] = ("s", 1.0)

    def __init__(self, controls: Iterable[str]) -> None:
        self.controls = tuple(controls)

    def state_record(self, state: State) -> Any:
        """A state as it stands in a result's details.

        Args:
            state: A state of the process.
        """
        return list(state)

    def state_values(self, state: State) -> Mapping[str, float]:
        """The figures of a state that pictures and tables show, by name.

        Args:
            state: A state of the process.
        """
        return {f"x[{i}]": value for i, value in enumerate(state)}

    def state_text(self, record: Any) -> str:
        """A state in a line of the summary.

        Args:
            record: What `state_record` gave for it.
        """
        return ", ".join(f"{value:.5g}" for value in record)

    def setting_text(self, setting: Mapping[str, float]) -> str:
        """The instruction to take a setting.

        Args:
            setting: The value of each control, by its name.
        """
        return "set " + ", ".join(f"{name} {setting[name]:g}" for name in self.controls)

    def ending_text(self, setting: Mapping[str, float] | None) -> str:
        """The last instruction of a procedure.

        Args:
            setting: What is held from then on, if it is known.
        """
        return "stop" if setting is None else f"finished; {self.setting_text(setting)}"

    def time_text(self, seconds: float, style: str = ".10g") -> str:
        """A time with its unit.

        Args:
            seconds: The time.
            style: The format of the number.
        """
        return f"{seconds / self.time_unit[1]:{style}} {self.time_unit[0]}"

    def fault_rows(self, details: Mapping[str, Any]) -> list[tuple[str, str]]:
        """The rows of the summary that give the worst fault of each kind.

        Args:
            details: The details of a result.
        """
        rows, faults = [], details.get("faults", {})
        if (worst := faults.get("scenarios", {})).get("count"):
            cause = f" ({worst['scenario']})" if "scenario" in worst else ""
            rows.append(("scenarios", f"margin {worst['margin']:.3g} at worst{cause}"))
        if (worst := faults.get("late_action", {})).get("count"):
            text = f"margin {worst['margin']:.3g} at worst"
            if "at" in worst:
                text += f" ({' and '.join(worst['controls'])} at {self.time_text(worst['at'])})"
            rows.append((f"{self.time_text(worst['delay'])} late", text))
        return rows

    def pictures(self, trajectory: Trajectory) -> Iterable[Picture]:
        """The pictures of a report. By default, the controls and the states over time.

        Args:
            trajectory: The procedure to draw.
        """
        return over_time(trajectory, self)
