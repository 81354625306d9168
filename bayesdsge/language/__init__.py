"""From model text to a plain specification.

`macros` expands the text and `scanner` cuts it into statements. `reader` then takes them in
order, as Dynare would run them, and fills a `Draft`, which `assembly` checks and closes.
"""

from bayesdsge.language.reader import at_estimation, parse, read_model_file, without_labels
from bayesdsge.language.specification import Specification

__all__ = ["Specification", "at_estimation", "parse", "read_model_file", "without_labels"]
