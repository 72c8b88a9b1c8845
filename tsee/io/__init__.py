"""Prices from files, services and bundled examples, and the returns made from them."""
