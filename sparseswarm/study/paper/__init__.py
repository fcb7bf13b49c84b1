"""The studies of Niu and Notomista (doi:10.1002/aisy.202501223), and their figures."""
