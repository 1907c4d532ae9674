"""Passes, stage plugins and the pass manager. Importing this package loads nothing."""
