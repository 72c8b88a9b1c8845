"""The tables in a grid."""
