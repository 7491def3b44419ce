"""An IDAES flowsheet for `--model`: two nitrogen streams are mixed and heated. It is synthetic.

reboil run sensor-network blender.csv --model blender.py
"""

import pyomo.environ as pyo
from idaes.core import Component, FlowsheetBlock, VaporPhase
from idaes.models.properties.modular_properties import GenericParameterBlock
from idaes.models.properties.modular_properties.eos.ideal import Ideal
from idaes.models.properties.modular_properties.pure.ConstantProperties import Constant
from idaes.models.properties.modular_properties.state_definitions import FTPx
from idaes.models.unit_models import Heater, Mixer, MomentumMixingType
from pyomo.environ import units
from pyomo.network import Arc


def nitrogen():
    data = {
        "cp_mol_ig_comp_coeff": (29.1, units.J / units.mol / units.K),
        "enth_mol_form_ig_comp_ref": (0.0, units.J / units.mol),
    }
    return GenericParameterBlock(
        components={
            "N2": {"type": Component, "enth_mol_ig_comp": Constant, "parameter_data": data}
        },
        phases={"Vap": {"type": VaporPhase, "equation_of_state": Ideal}},
        base_units={
            "time": units.s,
            "length": units.m,
            "mass": units.kg,
            "amount": units.mol,
            "temperature": units.K,
        },
        state_definition=FTPx,
        state_bounds={
            "flow_mol": (0, 5, 100, units.mol / units.s),
            "temperature": (200, 300, 900, units.K),
        },
        pressure_ref=(1e5, units.Pa),
        temperature_ref=(298.15, units.K),
    )


def build():
    model = pyo.ConcreteModel()
    model.fs = fs = FlowsheetBlock(dynamic=False)
    fs.gas = nitrogen()
    fs.mixer = Mixer(
        property_package=fs.gas,
        inlet_list=["cold", "hot"],
        momentum_mixing_type=MomentumMixingType.minimize,
    )
    fs.heater = Heater(property_package=fs.gas)
    fs.blend = Arc(source=fs.mixer.outlet, destination=fs.heater.inlet)
    for port, flow, temperature in ((fs.mixer.cold, 6, 300), (fs.mixer.hot, 4, 450)):
        port.flow_mol.fix(flow)
        port.temperature.fix(temperature)
        port.pressure.fix(2e5)
        port.mole_frac_comp.fix(1)
    fs.heater.heat_duty.fix(40_000)
    return model
