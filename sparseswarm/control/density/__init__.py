"""The density's CLF and CBF, as one term of each for every robot."""
