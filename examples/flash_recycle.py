"""An IDAES flowsheet with a recycle: which steam for the heater, and how cold a condenser?

reboil run examples/flash_recycle.py

Benzene is flashed off a mixture with toluene. A partial condenser enriches the vapour, and its
liquid returns to the feed. The units and the properties are IDAES's own; the prices are synthetic.
"""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.core.util.initialization import propagate_state
from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
from idaes.models.unit_models import Flash, Heater, Mixer, MomentumMixingType
from pyomo.network import Arc

# The temperature that each steam gives the feed (K), and its price ($/GJ).
STEAMS = {"low": (366.5, 6.0), "medium": (367.5, 9.0), "high": (368.5, 20.0)}
BENZENE_PRICE = 0.004  # $/mol, above its value in the feed
PURITY = 0.75


def build():
    m = pyo.ConcreteModel()
    m.fs = fs = FlowsheetBlock(dynamic=False)
    fs.properties = BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal")
    shared = {"property_package": fs.properties}
    fs.mixer = Mixer(
        inlet_list=["feed", "recycle"], momentum_mixing_type=MomentumMixingType.none, **shared
    )
    fs.heater = Heater(**shared)
    fs.flash = Flash(**shared)
    fs.condenser = Flash(**shared)
    fs.mixed = Arc(source=fs.mixer.outlet, destination=fs.heater.inlet)
    fs.heated = Arc(source=fs.heater.outlet, destination=fs.flash.inlet)
    fs.vapour = Arc(source=fs.flash.vap_outlet, destination=fs.condenser.inlet)
    fs.recycle = Arc(source=fs.condenser.liq_outlet, destination=fs.mixer.recycle)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)

    set_stream(fs.mixer.feed, flow=1.0, temperature=330.0)
    fs.mixer.feed.fix()
    fs.mixer.outlet.pressure.fix(101325)
    fs.flash.heat_duty.fix(0)
    fs.flash.deltaP.fix(0)
    fs.condenser.deltaP.fix(0)
    heated = fs.heater.outlet.temperature[0]
    cooled = fs.condenser.control_volume.properties_out[0].temperature
    heated.fix(368)
    cooled.fix(364)
    initialise(fs)
    heated.unfix()
    cooled.unfix()

    m.steam = pyo.Var(list(STEAMS), domain=pyo.Binary)
    m.one_steam = pyo.Constraint(expr=sum(m.steam.values()) == 1)
    m.heating = pyo.Constraint(expr=heated == sum(STEAMS[s][0] * m.steam[s] for s in STEAMS))
    m.cooling_coils = pyo.Var(domain=pyo.Integers, bounds=(1, 3))
    m.cooling = pyo.Constraint(expr=cooled == 366 - m.cooling_coils)

    product = fs.condenser.vap_outlet
    benzene = product.mole_frac_comp[0, "benzene"]
    m.purity = pyo.Constraint(expr=benzene >= PURITY)
    sales = BENZENE_PRICE * product.flow_mol[0] * benzene
    steam_cost = 1e-9 * fs.heater.heat_duty[0] * sum(STEAMS[s][1] * m.steam[s] for s in STEAMS)
    m.profit = pyo.Objective(  # $/h
        expr=3600 * (sales - steam_cost) - 0.05 * m.cooling_coils, sense=pyo.maximize
    )
    return m


def set_stream(port, flow, temperature):
    port.flow_mol[0].value = flow
    port.temperature[0].value = temperature
    port.pressure[0].value = 101325
    for fraction in port.mole_frac_comp.values():
        fraction.value = 0.5


def initialise(fs):
    """One pass through the units, from a guess of the recycle."""
    set_stream(fs.mixer.recycle, flow=0.3, temperature=364.0)
    fs.mixer.initialize()
    for arc, unit in ((fs.mixed, fs.heater), (fs.heated, fs.flash), (fs.vapour, fs.condenser)):
        propagate_state(arc)
        unit.initialize()
    propagate_state(fs.recycle)
