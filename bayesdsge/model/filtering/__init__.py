"""The filters as the rest of the package sees them: what each needs, and what it gives.

`interface` defines that, and `registry` lists them. Their arithmetic is in `bayesdsge.filters`.
"""
