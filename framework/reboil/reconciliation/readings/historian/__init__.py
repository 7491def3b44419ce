"""Reads a historian's export, or a table from pandas, as a matrix of times by meters.

`layout` finds what each column holds, `reading` fills the matrix from the wide or the long form,
`validity` takes out what is no reading, `units` converts, and `periods` averages over time.
"""

from reboil.reconciliation.readings.historian.matrix import History

__all__ = ["History"]
