"""Finds each fault once in a whole series of rows, with its place, start, end and size.

`series` holds the rows and their times. `stoppages` finds shutdowns and frozen meters in the
readings themselves. `imbalances` gives what the other readings leave unexplained, `windows` finds
the stretch of time in which one fault shows best, and `search` takes one fault after another.
`offsets` judges the lasting offsets that sound meters have, and `causes` ranks the places that
would look the same. `faults` joins these steps.
"""
