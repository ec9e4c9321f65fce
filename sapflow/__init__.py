"""Executable statistical analysis plans for cluster-randomised trials."""
