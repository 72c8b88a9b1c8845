"""Simulation, and the simulation smoother."""
