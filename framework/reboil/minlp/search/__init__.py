"""What optimizers may ask for: the algebra, moves, fronts and a global solve."""
