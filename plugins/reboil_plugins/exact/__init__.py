"""Methods that prove an optimum, or bound it when time runs out."""
