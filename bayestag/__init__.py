"""Hierarchical Bayesian analysis of fish tagging programmes."""
