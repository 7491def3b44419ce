"""What a result says of its scenarios: their rows and checks, the flexibility, the text."""
