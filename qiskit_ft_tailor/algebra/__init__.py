"""Bit-packed GF(2) and symplectic algebra, and the operations that circuits reduce to."""
