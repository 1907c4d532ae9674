"""Simulations of encoded circuits."""
