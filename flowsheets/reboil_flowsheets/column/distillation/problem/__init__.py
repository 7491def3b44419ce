"""What the user asks for: the file, its feeds and limits, and the designs."""
