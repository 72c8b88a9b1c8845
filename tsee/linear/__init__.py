"""Linear models given by their matrices: LTI MIMO and pairwise Markov."""
