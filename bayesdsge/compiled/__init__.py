"""A specification differentiated and packed as bytecode, and the kernels that run it.

Only this package knows the packed arrays. Everything else goes through `CompiledModel`.
"""
