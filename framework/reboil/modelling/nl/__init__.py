"""Reads AMPL's .nl files, in text or binary form, into Pyomo models.

`tokens` gives the letters and numbers of either form, `operators` turns the file's operators into
Pyomo expressions, `names` creates components under the names in the .col and .row files, and
`reader` puts the model together. The format is described in D. M. Gay, "Writing .nl Files".
"""
