"""The linear systems of Markov chains, solved without subtraction."""
