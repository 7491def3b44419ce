"""Problems: objectives, constraints, and the evaluation of one design."""
