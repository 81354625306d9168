"""The MATLAB that goes with Dynare's models, read into our own expressions.

Nothing is run, and no text becomes Python. `tokens` and `syntax` make a tree of the code. An
`Interpreter` then works out what each statement would leave behind, as numbers or as expressions in
the model's parameters. It can read the files that it is handed, and change nothing outside itself.
What it cannot follow is an `Unfollowed`, with its line.
"""
