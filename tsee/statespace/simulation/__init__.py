"""Random draws: from the model (`sampling.py`), and given the data (`smoother.py`)."""
