"""Readings, from the stream table or from a historian's export."""
