"""The genetic algorithms of Batres (2013), for sequences of actions."""
