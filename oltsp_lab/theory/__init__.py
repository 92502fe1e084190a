"""Guarantees put to the test: the audit, lower bounds, the adversary and sweeps."""
