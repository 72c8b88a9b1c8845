from tsee.io.quality import warn_of_prices as warn_of_prices  # HANDOVER
