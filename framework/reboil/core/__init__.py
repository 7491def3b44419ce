"""What all the rest is built on. Each folder imports only those before it:

1. `spaces`: the decisions, and the designs that they allow.
2. `problems`: a space with objectives and a model, which gives each design an evaluation.
3. `runtime`: the time limit, Ctrl-C and child processes.
4. `search`: the ask-and-tell interface of an optimizer, and the rules that stop it.
5. `results`: what a study found, and when that may be called optimal.
6. `fronts`: a problem with several objectives to trade off.

The loose modules hold the errors, the checked options and the shared tolerances.
"""
