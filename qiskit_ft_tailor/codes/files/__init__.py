"""Reading codes from files."""
