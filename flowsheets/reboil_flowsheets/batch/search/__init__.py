"""The searches for one recipe's design.

Only a few hundred batch sizes can be the best of any design, and at a given size a throughput is a
limit on each unit's hours. So the branch and bound searches size by size. A node gives a block a
unit or denies it one, and then strikes out the arrangements that the pipes and the hours no longer
allow. Bipartite matching detects blocks that compete for too few units. Dynamic programming along
the recipe bounds the units and the floors. Blocks that have caused dead ends are decided first.
"""
