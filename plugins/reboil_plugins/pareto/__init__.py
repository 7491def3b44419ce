"""The default search for a Pareto front.

`epsilon` traces the front with the problem's own optimizer, where the problem takes limits.
`local_search` moves along the front of a black box, guided by a radial-basis model.
"""
