"""The stream table, and the balances that it states."""
