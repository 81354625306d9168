"""Bounds on a model file, far above real use, so that a runaway one is refused quickly."""

MAX_CHARACTERS = 5_000_000  # of a file, and of the text after macro expansion
MAX_NESTING = 200  # of the parentheses in an expression, and of MATLAB's blocks
MAX_REREAD = 200_000  # characters that MATLAB's loops go over again
MAX_SHIFT = 1_000  # periods of a lead or a lag
MAX_MACRO_NESTING = 40  # of includes, loops and branches together
MAX_MACRO_DEPTH = 150  # of a macro expression, with the functions that it calls
MAX_MACRO_STEPS = 1_000_000  # lines visited, and operations on macro values
MAX_MACRO_LENGTH = 100_000  # of a macro array or string
