"""One stage's equations compiled by CasADi, from which a column of any height is assembled.

The unknowns of a stage are x, T, L and V, and also y if the trays are not ideal. Its rows are the
component balances, the energy balance, the bubble point, the summation and any Murphree rows. In
the reboiler and the condenser, the boil-up ratio and the reflux ratio replace the energy balance.
"""

from typing import Any

import casadi as ca
import numpy as np
from scipy.linalg.lapack import dgbsv

from reboil.plugin import Array
from reboil_flowsheets.column.distillation.chemistry.mixture import NUMBERS, Algebra, dot
from reboil_flowsheets.column.distillation.chemistry.phases import bubble_temperature
from reboil_flowsheets.column.distillation.model.equations import (
    HEAT_SCALE,
    Stage,
    murphree,
    stage_terms,
)
from reboil_flowsheets.column.distillation.model.profile import Profile
from reboil_flowsheets.column.distillation.problem.designs import Column
from reboil_flowsheets.column.distillation.problem.separation import Separation

_PARAMETERS = (
    *("pressure", "holdup", "efficiency", "is_reboiler", "is_condenser", "above_tray"),
    *("below_tray", "reflux_ratio", "boilup_ratio", "frequency"),
)
_HOLDUP, _VARYING = _PARAMETERS.index("holdup"), _PARAMETERS.index("reflux_ratio")
#: A guess of the boil-up errs upwards, since too little leaves no distillate, and so no solution.
_SPARE_VAPOUR = 1.2


class CompiledStage:
    """A stage's terms in its own rows and in its neighbours', with their derivatives.

    Flows are in units of the total feed.
    """

    def __init__(self, separation: Separation) -> None:
        self.separation = separation
        self.count = count = len(separation.molar_masses)
        self.size = size = count + 3 + count * (separation.settings.efficiency < 1)
        unknowns, given = ca.SX.sym("v", size), ca.SX.sym("p", len(_PARAMETERS))
        p = dict(zip(_PARAMETERS, ca.vertsplit(given), strict=True))
        rows, inertia = self._rows(ca.vertsplit(unknowns), p)
        jacobian = ca.jacobian(rows, unknowns) - p["frequency"] * inertia
        outputs = [ca.densify(rows), ca.vertcat(*jacobian.nonzeros())]
        self.function = ca.Function("stage", [unknowns, given], outputs, {"cse": True})
        #: For each derivative: its row, counted from the stage's own first one, and its column.
        self.rows, self.columns = (np.array(each) for each in jacobian.sparsity().get_triplet())
        self.rows -= size
        self._boiling: dict[float, Array] = {}

    def flat_state(self, pressure: float) -> Array:
        """The unknowns of a stage that holds the mixed feed at its bubble point, without flows."""
        if pressure not in self._boiling:
            mixture, fed = self.separation.mixture, self.separation.flows.sum(axis=0)
            x = np.maximum(fed / fed.sum(), 1e-10)
            t = float(bubble_temperature(mixture, x, pressure))
            self._boiling[pressure] = np.r_[x, t, 0, 0, mixture.equilibrium(list(x), t).y]
        return self._boiling[pressure][: self.size]

    def _rows(self, unknowns: list[Any], p: dict[str, Any]) -> tuple[Any, Any]:
        """The terms for the stage below, this one and the one above, and those of accumulation."""
        count, size = self.count, self.size
        x, (t, liquid, vapour), y = unknowns[:count], unknowns[count:][:3], unknowns[count + 3 :]
        stage = Stage(
            x, t, p["pressure"], liquid, vapour, y or None, p["holdup"], p["is_condenser"]
        )
        terms = stage_terms(self.separation, stage, Algebra(ca.exp, ca.log))
        is_tray = 1 - p["is_reboiler"] - p["is_condenser"]
        rows, inertia = ca.SX(size, 3), ca.SX(3 * size, size)
        kinds = (terms.down, p["above_tray"]), (terms.net, is_tray), (terms.up, p["below_tray"])
        for k, (flows, has_energy_balance) in enumerate(kinds):
            energy = has_energy_balance * flows[-1] / HEAT_SCALE
            rows[: count + 1, k] = ca.vertcat(*flows[:-1], energy)
        rows[count, 1] += p["is_reboiler"] * (vapour - p["boilup_ratio"] * liquid)
        rows[count, 1] += p["is_condenser"] * (liquid - p["reflux_ratio"] * vapour)
        rows[count + 1, 1], rows[count + 2, 1] = terms.bubble_point, terms.summation
        for i, each in enumerate(y):
            rows[count + 3 + i, 1] = murphree(p["efficiency"], each, terms.equilibrium_y[i], 0)
            above = murphree(self.separation.settings.efficiency, 0, 0, each)
            rows[count + 3 + i, 2] = p["below_tray"] * above
        # What accumulates keeps its enthalpy, so that heats of formation do not upset the march.
        for i, enthalpy in enumerate(terms.liquid_enthalpies):
            inertia[size + i, i], inertia[size + count, i] = 1, is_tray * enthalpy / HEAT_SCALE
        return ca.vec(rows), inertia


class CompiledColumn:
    """The equations of one design. A state has a row of unknowns for each stage."""

    def __init__(self, stage: CompiledStage, column: Column) -> None:
        self.stage, self.column = stage, column
        self.count, self.separation = stage.count, stage.separation
        self._total_feed = float(self.separation.flows.sum())
        stages, size = column.stages, stage.size
        self._feeds = np.zeros((stages, size))
        states = self.separation.feed_states(column.pressure)
        fed = zip(column.feed_trays, self.separation.flows / self._total_feed, states, strict=True)
        for tray, flows, state in fed:
            self._feeds[tray, : self.count + 1] += *flows, flows.sum() * state.enthalpy / HEAT_SCALE

        #: A guess of the vapour that cold feeds condense.
        self.condensed = _SPARE_VAPOUR * max(self._heat_to_boil(), 0.0)

        self._state, self._parameters = np.zeros((stages, size)), self._fixed_parameters()
        self._holdups = self._parameters[:, _HOLDUP].copy()
        self._terms, self._entries = np.zeros((stages, 3, size)), np.zeros(stages * len(stage.rows))
        self._function = stage.function.map(stages)
        self._buffer, self._evaluate = self._function.buffer()
        self._buffer.set_arg(0, self._state.ravel().data)
        self._buffer.set_arg(1, self._parameters.ravel().data)
        self._buffer.set_res(0, self._terms.ravel().data)
        self._buffer.set_res(1, self._entries.data)

        # LAPACK's band storage. Rows beyond the two ends fall into corners that it never reads.
        offsets = stage.rows - stage.columns
        self._below, self._above = int(offsets.max()), int(-offsets.min())
        height = 2 * self._below + self._above + 1
        columns = size * np.arange(stages)[:, None] + stage.columns
        self._cells = (columns * height + self._below + self._above + offsets).ravel()
        self._band = np.zeros((stages * size, height))

    def flat_state(self, reflux_ratio: float, distillate: float) -> Array:
        """The mixed feed on every stage, with the molar overflow of liquid feeds."""
        state = np.tile(self.stage.flat_state(self.column.pressure), (self.column.stages, 1))
        fed_above = np.cumsum(self._feeds[::-1, : self.count].sum(axis=1))[::-1]
        condensed = self.condensed * np.r_[fed_above, 0]
        state[:, self.count + 1] = reflux_ratio * distillate + fed_above + condensed[:-1]
        state[:, self.count + 2] = (reflux_ratio + 1) * distillate + condensed[1:]
        state[0, self.count + 1], state[-1, self.count + 2] = 1 - distillate, distillate
        return state

    def react(self, share: float) -> None:
        """Let only this share of the holdup react."""
        self._parameters[:, _HOLDUP] = share * self._holdups

    def steps(self, state: Array, ratios: Array, frequency: float) -> Array:
        """A linearised implicit Euler step, and its derivatives by the logarithms of the ratios.

        `ratios` are those of reflux and boil-up, and `frequency` is one over the time step. The
        last axis has the three steps. They are NaN where the equations are singular.
        """
        count = self.count
        self._state[...] = state
        self._parameters[:, _VARYING:] = ratios[0], ratios[1], frequency
        self._evaluate()
        sides = np.zeros((3, *state.shape))
        np.subtract(-self._feeds, self._terms[:, 1], out=sides[0])
        sides[0, :-1] -= self._terms[1:, 0]
        sides[0, 1:] -= self._terms[:-1, 2]
        sides[1, -1, count] = ratios[0] * state[-1, count + 2]
        sides[2, 0, count] = ratios[1] * state[0, count + 1]
        self._band.fill(0.0)
        self._band.ravel()[self._cells] = self._entries
        *_, solution, singular = dgbsv(
            self._below, self._above, self._band.T, sides.reshape(3, -1).T, True, True
        )
        return np.asarray(solution * np.nan if singular else solution).reshape(*state.shape, 3)

    def profile(self, state: Array) -> Profile:
        """The state in ordinary units, with the duties that close the two ends."""
        count, pressures = self.count, self.column.pressures
        x, t, y = state[:, :count].copy(), state[:, count].copy(), state[:, count + 3 :].copy()
        liquid, vapour = self._total_feed * state[:, count + 1 : count + 3].T
        condenses = np.arange(len(state)) == len(state) - 1
        stages = Stage(list(x.T), t, pressures, liquid, vapour, list(y.T) or None, 0.0, condenses)
        terms = stage_terms(self.separation, stages, NUMBERS)
        down, net, up = terms.down[-1], terms.net[-1], terms.up[-1]
        duties = float(-net[0] - down[1]) / 1000, float(net[-1] + up[-2]) / 1000
        y = y if y.size else np.transpose(terms.equilibrium_y)
        return Profile(x, y, t, liquid, vapour, *duties)

    def _heat_to_boil(self) -> float:
        """What brings the mixed feed to its bubble point in the reboiler, over its latent heat."""
        *x, t = self.stage.flat_state(float(self.column.pressures[0]))[: self.count + 1]
        phases = self.separation.mixture.equilibrium(x, t)
        liquid, vapour = dot(x, phases.liquid_enthalpies), dot(x, phases.vapour_enthalpies)
        return float((liquid - HEAT_SCALE * self._feeds[:, self.count].sum()) / (vapour - liquid))

    def _fixed_parameters(self) -> Array:
        column, settings = self.column, self.separation.settings
        number = np.arange(column.stages)
        is_tray = (number >= 1) & (number <= column.trays)
        holdup = (settings.reactive_holdup or 0) / self._total_feed
        values = {
            "pressure": column.pressures,
            "holdup": holdup * np.isin(number, column.reactive_trays),
            "efficiency": np.where(is_tray, settings.efficiency, 1),
            "is_reboiler": number == 0,
            "is_condenser": number > column.trays,
            "above_tray": number > 1,
            "below_tray": number < column.trays,
        }
        return np.column_stack([values.get(name, 0.0 * number) for name in _PARAMETERS])
