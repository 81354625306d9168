"""What figures and tables call a model's names, and the units in which they show them.

Dynare lets a declaration carry a TeX form and any `key='value'` pairs:

    var pie $\\pi$ (long_name='Inflation', display_unit='annualised %', display_scale='400');

A level x is shown as scale (x - origin). A deviation d, such as a response or a standard
deviation, is a difference of levels and so has no origin: it is shown as scale d. It may have a
unit and a scale of its own, as a logarithm does, whose deviations are percentages.

Labels change no result. They travel with results as JSON, in an attribute.
"""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from bayesdsge.language.source import Statement

ATTRIBUTE = "labels"
_LARGEST = 1e12
# Each number, and the unit that has to say what it does.
_NUMBERS = {
    "display_scale": "display_unit",
    "display_origin": "display_unit",
    "deviation_scale": "deviation_unit",
}
_MOMENT = re.compile(r"(mean|sd|autocorr)\((\w+)\)|corr\((\w+), (\w+)\)")
_MOMENT_WORDS = {"mean": "mean", "sd": "s.d.", "autocorr": "autocorrelation"}


class Label(NamedTuple):
    name: str
    long_name: str = ""
    tex: str = ""  # without its dollars
    unit: str = ""
    scale: float = 1.0
    origin: float = 0.0
    deviation_unit: str = ""
    deviation_scale: float = 1.0
    mistake: str = ""  # the located error, where the declared unit cannot be used

    @property
    def is_worded(self) -> bool:
        return bool(self.long_name or self.tex)

    def of_deviations(self) -> Label:
        return self._replace(unit=self.deviation_unit, scale=self.deviation_scale, origin=0.0)

    def without_unit(self) -> Label:
        return Label(self.name, self.long_name, self.tex)


def read_label(
    name: str, tex: str, tags: Mapping[str, str], place: Statement, is_parameter: bool
) -> Label:
    """From one name's part of a declaration. A mistake in its unit does not stop the reading,
    since Dynare accepts any text there and no result depends on it."""
    label = Label(name, _one_line(tags.get("long_name", "")), _one_line(tex))
    numbers = {key: _number(tags[key]) for key in _NUMBERS if key in tags}
    for key, number in numbers.items():
        if is_parameter:
            problem = f"'{name}' is a parameter, and is shown as it is. Remove its {key}."
        elif key == "display_origin" and not abs(number) <= _LARGEST:
            problem = f"the {key} of '{name}' must be a number, as in  {key}='1'."
        elif key != "display_origin" and not 1 / _LARGEST <= number <= _LARGEST:
            problem = f"the {key} of '{name}' must be a positive number, as in  {key}='400'."
        elif not tags.get(_NUMBERS[key], "").strip():
            problem = f"'{name}' has a {key} and no unit. Add one, as in  {_NUMBERS[key]}='%'."
        else:
            continue
        found = re.search(rf"[(,]\s*({key})\b", place.text, re.IGNORECASE)
        return label._replace(mistake=str(place.error(problem, found.start(1) if found else 0)))
    unit, scale = _one_line(tags.get("display_unit", "")), numbers.get("display_scale", 1.0)
    return label._replace(
        unit=unit,
        scale=scale,
        origin=numbers.get("display_origin", 0.0),
        deviation_unit=_one_line(tags.get("deviation_unit", "")) or unit,
        deviation_scale=numbers.get("deviation_scale", scale),
    )


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


@dataclass(frozen=True)
class Labels:
    """Every name has a label: as declared, made from declared ones, or else the bare name."""

    declared: Mapping[str, Label] = field(default_factory=dict)
    # Applied to each label that is looked up.
    view: Callable[[Label], Label] | None = None

    def __bool__(self) -> bool:
        return any(label != Label(name) for name, label in self.declared.items())

    def __getitem__(self, name: str) -> Label:
        label = self._find(name)
        return self.view(label) if self.view else label

    def of_deviations(self) -> Labels:
        return replace(self, view=Label.of_deviations)

    def without_units(self) -> Labels:
        return Labels({name: label.without_unit() for name, label in self.declared.items()})

    def as_json(self) -> str:
        defaults = Label._field_defaults
        return json.dumps(
            {
                name: {key: x for key in defaults if (x := getattr(label, key)) != defaults[key]}
                for name, label in self.declared.items()
            }
        )

    def attributes(self) -> dict[str, str]:
        """For the `attrs` of a table or a coordinate."""
        return {ATTRIBUTE: self.as_json()} if self else {}

    @classmethod
    def from_attributes(cls, attributes: Mapping[Any, Any]) -> Labels:
        try:
            stored = json.loads(attributes[ATTRIBUTE])
            return cls({name: Label(name, **parts) for name, parts in stored.items()})
        except (KeyError, TypeError, ValueError, AttributeError):  # none, or the user's own
            return cls()

    def _find(self, name: str) -> Label:
        if name in self.declared:
            return self.declared[name]
        submodel, _, bare = name.rpartition("::")
        if submodel:
            label = self._find(bare)
            words = f"{label.long_name} ({submodel})" if label.long_name else ""
            return Label(name, words, label.tex if words else "")
        if name.startswith("cumulative "):
            base = self._find(name.removeprefix("cumulative "))
            return self._made(name, "{} (cumulated)", r"\Sigma\,{}", base, unit=base)
        if moment := _MOMENT.fullmatch(name):
            label = self._moment(name, moment)
            return label._replace(tex="") if label.long_name else label  # it would say the same
        # The implicit parameters, which end in "_" if a declared one has taken their name.
        kind, _, rest = name.partition("_")
        for stem in (rest, rest.removesuffix("_")):
            if kind == "sd" and stem in self.declared:
                return self._made(name, "{} (s.d.)", r"\sigma({})", self.declared[stem])
            if kind == "me" and stem in self.declared:
                tex = r"\sigma_{{\mathrm{{me}}}}({})"
                return self._made(name, "{} (error s.d.)", tex, self.declared[stem])
            for first in self.declared if kind == "corr" else ():
                second = stem.removeprefix(f"{first}_")
                if second != stem and second in self.declared:
                    return self._correlation(name, first, second)
        return Label(name)

    def _moment(self, name: str, moment: re.Match[str]) -> Label:
        if not moment[1]:
            return self._correlation(name, moment[3], moment[4])
        kind, base = moment[1], self._find(moment[2])
        unit = {"mean": base, "sd": base.of_deviations()}.get(kind)
        tex = rf"\mathrm{{{{{kind}}}}}({{}})"
        return self._made(name, f"{{}} ({_MOMENT_WORDS[kind]})", tex, base, unit=unit)

    def _correlation(self, name: str, first: str, second: str) -> Label:
        words, tex = "{} and {} (correlation)", r"\mathrm{{corr}}({}, {})"
        return self._made(name, words, tex, self._find(first), self._find(second))

    @staticmethod
    def _made(name: str, words: str, tex: str, *parts: Label, unit: Label | None = None) -> Label:
        """A label whose forms are those of its parts, put into these two templates."""
        long_names, forms = [p.long_name or p.name for p in parts], [p.tex for p in parts]
        return (unit or Label(name))._replace(
            name=name,
            long_name=words.format(*long_names) if any(p.long_name for p in parts) else "",
            tex=tex.format(*forms) if all(forms) else "",
        )
