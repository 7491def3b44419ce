"""What varies between the scenarios, by how much, and what may adjust to it."""
