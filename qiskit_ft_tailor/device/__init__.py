"""A device as the compiler sees it: its graph, calibration, gates and clock."""
