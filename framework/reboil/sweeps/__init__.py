"""Sweeps: the best design at each value of one or two parameters, and where that design changes.

`request` says what is asked, and `points` solves one point of it. `explorer` chooses the points
and their starts, and locates the switches. `runner` has that work done, here or on workers, and
logs it. `bands`, `text` and `pictures` describe the JSON that `result` holds.
"""
