"""The information filters, on MWGS factors of P⁻¹. Start with `recursion`.

`equations` prepares its input, and `run.InformationRun` puts it behind the engine's interface.
"""
