"""The ft-tailor command."""
