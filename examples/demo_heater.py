"""IDAES's demo flowsheet, as it is shipped: how many elements does its heater need?

reboil run examples/demo_heater.py --optimizer exhaustive

Benzene vapour and liquid toluene are mixed, heated and flashed. The prices are synthetic.
"""

import pyomo.environ as pyo
from idaes.models.flowsheets import demo_flowsheet as demo


def build():
    m = demo.build_flowsheet()
    demo.set_dof(m)
    demo.initialize_flowsheet(m)

    m.fs.H02.outlet.temperature.unfix()
    duty, vapour = m.fs.H02.heat_duty[0], m.fs.F03.vap_outlet.flow_mol[0]
    m.elements = pyo.Var(domain=pyo.Integers, bounds=(4, 7))
    m.capacity = pyo.Constraint(expr=duty <= 4000 * m.elements)
    m.demand = pyo.Constraint(expr=vapour >= 1.4)
    m.cost = pyo.Objective(expr=900 * m.elements + 0.8 * duty)
    return m
