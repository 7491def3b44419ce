"""A distillation column for real chemicals.

The folders are the stages of the job, and each imports only those before it: `chemistry`,
`problem`, `model`, `solve` and `results`. `flowsheet` is the plugin.
"""
