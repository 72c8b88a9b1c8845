"""Linear models given by their matrices: LTI MIMO and pairwise Markov."""

from tsee.models.linear.model import LTIMIMOModel, PairwiseMarkovModel

__all__ = ["LTIMIMOModel", "PairwiseMarkovModel"]
