"""Reads a historian's export, or a table from pandas, as a matrix of times by meters.

`headings` and `layout` find what each column holds, and `body` reads the numbers. `reading` fills
the matrix from the wide or the long form: `validity` takes out what is no reading, and `units` and
`levels` convert. `clock` puts the rows in order, `counters` differences running totals, and
`periods` averages over time.
"""

from reboil.reconciliation.readings.historian.history import Clock, History

__all__ = ["Clock", "History"]
