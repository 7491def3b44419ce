"""What a result says about one recipe's design: text, tables and pictures."""
