"""The check of a procedure by a second integration."""
