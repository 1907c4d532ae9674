"""Running searches and SAT solvers against a deadline."""
