"""A model's log-likelihood and its derivatives (`evaluation.py`, where to start).

A fit begins at `start_params.py`, maximises `objective.py`, and is judged by `checks.py`.
"""
