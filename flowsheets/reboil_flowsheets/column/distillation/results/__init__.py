"""What is said about a design: its description, warnings, pictures and validation."""
