"""`stoch_simul`, `estimation`, `data` and `steady`: the options that change the numbers."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesdsge.errors import ModelError, suggestion
from bayesdsge.language.draft import Draft
from bayesdsge.language.keywords import (
    CHANGE_SOLUTION,
    HARMLESS_OPTIONS,
    HARMLESS_PREFIXES,
    REFUSED_OPTIONS,
)
from bayesdsge.language.source import Statement
from bayesdsge.language.specification import Date
from bayesdsge.language.syntax import split_options
from bayesdsge.language.values import required_value, right_side

HIGHEST_ORDER = 3
_SWITCHES = ("prefilter", "loglinear", "logdata", "pruning")
_LEAST = {"first_obs": 1, "nobs": 1, "presample": 0, "lik_init": 1, "order": 1}
_TEXTS = ("datafile", "xls_sheet", "xls_range")
_FILTER_CHOICES = ("diffuse_filter", "kalman_algo")
READ_OPTIONS = (*_SWITCHES, *_LEAST, *_TEXTS, *_FILTER_CHOICES, "prior_trunc")
_DATES = {"first_obs": "first_date", "last_obs": "last_date"}
_WINDOW = ("first_obs", "nobs", "recursive_nobs", *_DATES.values())
_DATE = re.compile(r"(\d{1,4})([YAQM])(\d{0,2})", re.IGNORECASE)
_RANGE = re.compile(r"([1-9]\d{0,4})(?:(?::([1-9]\d{0,4}))?:([1-9]\d{0,4}))?")
_FREQUENCIES = {"Y": 1, "A": 1, "Q": 4, "M": 12}
_DATA_SUFFIXES = (".m", ".mat", ".csv", ".xlsx", ".xls")


def read_stoch_simul(draft: Draft, statement: Statement) -> None:
    changes = _read_options(draft, statement)
    order = changes.get("order")
    if order is not None and order > HIGHEST_ORDER:
        draft.notice(
            statement,
            f"stoch_simul asks for order={order}, which is not supported: the model can be solved "
            "and estimated up to order 3 only.",
        )
    draft.options = replace(draft.options, **changes, simulation_order=order)


def read_estimation(draft: Draft, statement: Statement) -> None:
    # As in Dynare, the options of earlier commands stay in force, except for the order.
    draft.matlab_options.pop("order", None)
    inherited = None if draft.options.order is None else 1
    changes = {"order": inherited, **_read_options(draft, statement)}
    if (changes["order"] or 1) > HIGHEST_ORDER:
        text = f"estimation at order={changes['order']} is not supported. Use order=1, 2 or 3."
        draft.refuse_estimation(statement.error(text))
        changes["order"] = None
    if draft.data_command:
        if "datafile" in changes:
            raise statement.error("the data command already names the data. Remove datafile.")
        changes = {name: value for name, value in changes.items() if name not in _WINDOW}
    draft.options = replace(draft.options, **changes)
    draft.estimation = statement
    if draft.path and (file := draft.beside(f"{draft.path.stem}_prior_restrictions.m")):
        text = (
            f"Dynare would restrict the prior with {file.name}, which is not supported. Move that "
            "file away, and state the restriction with pm.Potential in a priors file."
        )
        draft.refuse_estimation(statement.error(text))


def read_data_command(draft: Draft, statement: Statement) -> None:
    """`data(...)`, whose sample then prevails over that of `estimation`."""
    changes: dict[str, Any] = dict.fromkeys(("first_date", "last_date", "nobs"))
    for name, option in split_options(statement)[0].items():
        if name in _DATES:
            changes[_DATES[name]] = _date(right_side(option))
        elif name == "nobs":
            changes[name] = whole_number(draft, option, 1)
        elif name == "file":
            changes["datafile"] = _data_path(draft, right_side(option).text.strip("'\""))
        elif name in ("xls_sheet", "xls_range"):
            changes[name] = right_side(option).text.strip("'\"")
        elif name == "series":
            draft.notice(option, "a dseries is not read. Give the data as a file or a table.")
        else:
            known = [*_DATES, "nobs", "file", "xls_sheet", "xls_range", "series"]
            raise option.error(f"unknown option '{option.word}' of data.{suggestion(name, known)}")
    draft.options, draft.data_command = replace(draft.options, **changes), statement


def read_set_time(draft: Draft, statement: Statement) -> None:
    try:
        draft.options = replace(draft.options, initial_date=_date(statement.after_word()))
    except ModelError:  # as for weeks or days. A sample given by date would say what it lacks
        draft.skip("set_time", statement)


def read_steady(draft: Draft, statement: Statement) -> None:
    if "nocheck" in split_options(statement)[0]:
        draft.options = replace(draft.options, check_steady_state=False)
    draft.skip("steady", statement)


def _date(value: Statement) -> Date:
    form = _DATE.fullmatch(value.text.strip("() "))
    frequency = _FREQUENCIES[form[2].upper()] if form else 0
    if not (form and 1 <= int(form[3] or frequency == 1) <= frequency):
        raise value.error("a date is written as in 1990Q1, 1990M12 or 1990Y.")
    return Date(int(form[1]), int(form[3] or 1), frequency)


def read_unit_root_vars(draft: Draft, statement: Statement) -> None:
    """The old way to ask for the diffuse filter."""
    draft.options = replace(draft.options, lik_init=3, check_steady_state=False)


def _read_options(draft: Draft, statement: Statement) -> dict[str, Any]:
    options, rest = split_options(statement)
    if not re.fullmatch(r"[\w\s,]*", rest.text):
        raise rest.error(f"syntax error: is the ';' of {statement.word} missing before this?")
    changes: dict[str, Any] = {}
    diffuse = None
    for name, option in (draft.matlab_options | options).items():
        if name in _SWITCHES:
            changes[name] = is_on(draft, option)
        elif name == "last_obs" or (name in _DATES and _DATE.fullmatch(right_side(option).text)):
            changes[_DATES[name]] = _date(right_side(option))
        elif name in _LEAST and re.search(r"\[\s*\d+[\s,:]+\d", option.text):
            changes |= _read_several(draft, option)
        elif name == "forecast" and (periods := re.search(r"=\s*(\d{1,6})$", option.text)):
            changes[name] = int(periods[1])
            _pass_over(draft, statement, option)
        elif name in _LEAST:
            changes[name] = whole_number(draft, option, _LEAST[name])
        elif name in _TEXTS:
            changes[name] = right_side(option).text.strip("'\"")
        elif name == "diffuse_filter":
            diffuse = option if is_on(draft, option) else diffuse
        elif name == "kalman_algo":
            diffuse = option if whole_number(draft, option, 0) > 2 else diffuse
        else:
            _pass_over(draft, statement, option)
        if name == "lik_init" and changes.get(name, 1) > 3:
            text = f"lik_init={changes.pop(name)} is not supported. Use 1, 2 or 3."
            draft.refuse_estimation(option.error(text))
    if not re.fullmatch(r"([A-Za-z]+\d+:[A-Za-z]+\d+)?", changes.get("xls_range", "")):
        raise options.get("xls_range", statement).error("xls_range is written as in B1:D200.")
    if diffuse and changes.get("lik_init") == 2:
        raise diffuse.error(f"{diffuse.word} contradicts lik_init=2. Remove one of them.")
    if diffuse:
        changes["lik_init"] = 3
    if diffuse and diffuse.word.lower() == "diffuse_filter":
        changes["check_steady_state"] = False  # as in Dynare, since a level may drift
    if "datafile" in changes:
        changes["datafile"] = _data_path(draft, changes["datafile"])
    draft.matlab_options.clear()
    return changes


def _read_several(draft: Draft, option: Statement) -> dict[str, Any]:
    """Dynare estimates the model once for each value of nobs or first_obs, and keeps the last."""
    if option.word.lower() != "nobs":
        text = f"several values of {option.word} are not supported. Give one."
        if option.word.lower() == "first_obs":
            text += " For rolling samples, run bayesdsge evaluate with --window and --origins."
        draft.refuse_estimation(option.error(text))
        return {}
    value, lengths = right_side(option), set[int]()
    for entry in re.sub(r"\s*:\s*", ":", value.text.strip("[]")).replace(",", " ").split():
        form = _RANGE.fullmatch(entry)
        if not form or int(form[3] or form[1]) < int(form[1]):
            raise value.error("several values of nobs are written as in [100:140] or [100 120].")
        lengths.update(range(int(form[1]), int(form[3] or form[1]) + 1, int(form[2] or 1)))
    draft.notice(
        option,
        "nobs has several values, and bayesdsge evaluate (or evaluate_forecasts) estimates and "
        f"forecasts with each. Everything else takes the last, {max(lengths)}.",
    )
    return {"nobs": max(lengths), "recursive_nobs": tuple(sorted(lengths))}


def _pass_over(draft: Draft, command: Statement, option: Statement) -> None:
    name = option.word.lower()
    if name == "prior_trunc":
        if required_value(draft, right_side(option)).number > 1e-6:
            text = (
                "a prior_trunc that cuts off real probability is not supported. Put bounds in "
                "estimated_params instead."
            )
            draft.refuse_estimation(option.error(text))
    elif name in REFUSED_OPTIONS:
        error = option.error(
            f"the option '{option.word}' is not supported: {REFUSED_OPTIONS[name]}."
        )
        if name in CHANGE_SOLUTION:
            raise error
        draft.refuse_estimation(error)
    elif name not in HARMLESS_OPTIONS and not name.startswith(HARMLESS_PREFIXES):
        advice = suggestion(name, [*READ_OPTIONS, *HARMLESS_OPTIONS]) or " Remove it."
        raise option.error(f"unknown option '{option.word}' of {command.word}.{advice}")
    draft.skip(f"the other options of {command.word.lower()}", command)


def is_on(draft: Draft, option: Statement) -> bool:
    return option.text == option.word or whole_number(draft, option, 0) > 0


def whole_number(draft: Draft, option: Statement, least: int) -> int:
    value = right_side(option)
    if value.text.startswith("["):
        value = value.part(1, -1)
    number = required_value(draft, value).number
    if not (number.is_integer() and least <= number < 2**31):
        raise value.error(f"{option.word} is a whole number, {least} or more, not {number:g}.")
    return int(number)


def _data_path(draft: Draft, name: str) -> Path:
    """Dynare lets the suffix be left out. A missing file is an error only when it is needed."""
    path = (draft.path.parent if draft.path else Path()) / name.replace("\\", "/")
    if path.suffix.lower() in _DATA_SUFFIXES:
        return path
    candidates = (Path(f"{path}{suffix}") for suffix in (*_DATA_SUFFIXES, ""))
    return next(filter(os.path.isfile, candidates), path)
