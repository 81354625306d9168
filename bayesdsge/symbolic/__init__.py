"""Expressions as shared graphs, their derivatives, and the programs that evaluate them."""
