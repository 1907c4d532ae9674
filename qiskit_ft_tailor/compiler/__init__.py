"""Whole circuits: the schemes that protect one, and the judge that chooses among them."""
