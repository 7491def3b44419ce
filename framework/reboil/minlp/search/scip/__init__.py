"""The global solver SCIP, on the scaled model and in a child process.

`factoring` writes the model's graph in the few functions that SCIP knows, as the plain data of
`factorable`. `client` sends that to the child, where `translation` builds SCIP's model and `server`
solves it.
"""
