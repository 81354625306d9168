"""The PyMC side: the likelihood as a node of a graph, and prior families."""
