"""Linear models given by their matrices: LTI MIMO and pairwise Markov."""

from tsee.models.linear.mimo import LTIMIMOModel
from tsee.models.linear.pairwise import PairwiseMarkovModel

__all__ = ["LTIMIMOModel", "PairwiseMarkovModel"]
