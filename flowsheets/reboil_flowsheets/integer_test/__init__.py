"""The five integer test functions that the thesis takes from Laskari and others."""
