"""An earliest-arrival search over the states of a process."""
