"""From statsmodels' named matrices to the engine's `Problem`, and back for derivatives.

Start at `joint_system.py`. `layout.py` says where each matrix goes, `initialization.py` reads the
initial state, and `jacobian.py` differentiates the matrices in the parameters.
"""
