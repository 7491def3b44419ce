"""Reads AMPL's .nl files, in text or binary form.

`tokens` gives the letters and numbers of either form, and `segments` reads the file from those.
`reader` builds a Pyomo model of it, with the `operators` and the `names` in the .col and .row
files. `to_casadi` builds CasADi expressions instead, of the files that Pyomo writes for Ipopt.
The format is described in D. M. Gay, "Writing .nl Files".
"""
