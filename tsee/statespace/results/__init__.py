"""Results with statsmodels' interface: the filter's (`filter_results.py`) and the model's.

Start at `model_results.py`, which joins the mixins of `lazy.py`, `extending.py`, `without_data.py`
and `diagnostics.py`. `state_weights.py` serves `news` and the smoothed decomposition.
"""
