"""A model's log-likelihood and its derivatives (`evaluation.py`, where to start).

A fit begins at `start_params.py`, and is judged by `checks.py`.
"""
