"""From physical shots to logical results."""
