"""Stata's .dta files."""

import io
import re
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

from bayesdsge.data.cells import as_data_error, check_size
from bayesdsge.data.labels import Role, role_of


def is_stata(content: bytes) -> bool:
    """Up to Stata 12 a file began with the format's number, its byte order, and a one."""
    return bool(re.match(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01", content))


def stata_frame(content: bytes) -> pd.DataFrame:
    """Variables with a date's display format are dates, and all of Stata's missing codes NaN."""
    with (
        as_data_error(
            "it cannot be opened as a Stata file. Save it again with `save`, or as CSV with "
            "`export delimited`."
        ),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")  # about the encoding of labels
        frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
        # Countries are known by their value labels, but a labelled dummy is still a series.
        named = [name for name in frame if role_of(name) not in (Role.OTHER, Role.REMARK)]
        for name in named:
            with suppress(ValueError):  # two values have one label
                labelled = pd.read_stata(io.BytesIO(content), columns=[name])[name]
                if labelled.dtype == "category":
                    frame[name] = labelled.astype(object)
    check_size(frame.size)
    # Stata's usual type has seven digits, and would turn 1.1 into 1.10000002.
    for name in frame.select_dtypes(np.float32):
        frame[name] = frame[name].to_numpy().astype(str).astype(float)
    return frame
