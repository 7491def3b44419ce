"""The tabu search of Cavin and others (2004), its baseline, and its union with a proof."""
