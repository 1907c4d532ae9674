"""Fitting circuits to a coupling graph without adding undetected faults."""
