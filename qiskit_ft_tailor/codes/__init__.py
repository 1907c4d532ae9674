"""Stabilizer codes and their families."""
