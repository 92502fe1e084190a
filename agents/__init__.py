"""Routing agents: the paper's algorithms, other baselines, learned ones and the shield."""
