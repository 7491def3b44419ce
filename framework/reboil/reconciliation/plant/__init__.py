"""From a stream table, or a user's model, to balances.

`stream_table` reads the rows, with `meter_error` and `table_units`. `balances` writes them as a
Pyomo model, or `user_model` loads one, and `plant` compiles it.
"""
