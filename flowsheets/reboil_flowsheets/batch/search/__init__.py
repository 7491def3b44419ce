"""The tree of partial layouts, for the branch and bound and for drawing valid designs."""
