"""A model's matrices, as the engine reads them."""
