"""Which standard deviations are scaled in which periods, and by what.

A likelihood's parameter vector is the model's parameters, and then the values of each `ScalePath`.
Scales that are plain numbers stay out of it. Where several meet, they multiply. Periods count from
the sample's first, which is 0. For the arrays that filters take, see `filters.dated`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesdsge.compiled.scales import linked_scales, links_adjoint
from bayesdsge.language.specification import DatedDeviation, Specification
from bayesdsge.model.scale_laws import LAWS
from bayesdsge.numerics.dense import Floats, Ints


class FixedPath(NamedTuple):
    source: int
    scales: Sequence[float]  # from period 0, through the sample at least


class ScalePath(NamedTuple):
    """Scales that the parameter vector holds, in `size` values."""

    sources: Sequence[int]
    places: Sequence[int]  # among those values, for each period of the sample; -1 for none
    size: int
    law: str = ""  # for the periods after the sample, which without one have no scale
    start: int = 0  # the period from which the law counts
    free: int = 0  # of a spike's periods, before it decays


@dataclass(frozen=True, eq=False)
class Scales:
    sources: tuple[str, ...]  # the shocks, and then me_<observable>
    periods: int
    from_text: tuple[DatedDeviation, ...] = ()
    fixed_paths: tuple[FixedPath, ...] = ()
    paths: tuple[ScalePath, ...] = ()

    @classmethod
    def of_text(
        cls, specification: Specification, observables: Sequence[str], periods: int, first_row: int
    ) -> Scales:
        """Those of `heteroskedastic_shocks`, for a sample that begins in this row of the data. As
        in Dynare, they leave the first period alone."""
        dated = tuple(
            one._replace(first=max(one.first - first_row, 1), last=one.last - first_row)
            for one in specification.dated_deviations
            if one.last > first_row
        )
        return cls((*specification.shocks, *(f"me_{name}" for name in observables)), periods, dated)

    def plus(self, fixed: Sequence[FixedPath], paths: Sequence[ScalePath] = ()) -> Scales:
        return replace(self, fixed_paths=(*self.fixed_paths, *fixed), paths=(*self.paths, *paths))

    def as_record(self) -> dict[str, Any]:
        """What the model's text does not say, for JSON. Empty if that is nothing."""
        given: dict[str, Any] = {"fixed_paths": self.fixed_paths, "paths": self.paths}
        return {key: [path._asdict() for path in paths] for key, paths in given.items() if paths}

    def with_record(self, record: dict[str, Any]) -> Scales:
        fixed = [FixedPath(**path) for path in record.get("fixed_paths", ())]
        return self.plus(fixed, [ScalePath(**path) for path in record.get("paths", ())])

    @cached_property
    def constant(self) -> bool:
        return not (self.from_text or self.fixed_paths or self.paths)

    @cached_property
    def size(self) -> int:
        return sum(path.size for path in self.paths)

    @property
    def is_random(self) -> bool:
        """After the sample."""
        return any(LAWS[path.law].is_random for path in self.paths if path.law)

    def _with_values(self) -> Iterator[tuple[ScalePath, slice]]:
        end = 0
        for path in self.paths:
            end += path.size
            yield path, slice(end - path.size, end)

    def fixed_over(self, periods: int) -> Floats:
        scales = np.zeros((2, 0 if self.constant else periods, len(self.sources)))
        scales[0] = 1.0
        for shock, first, last, number, replaces in self.from_text:
            own = scales[:, first : last + 1, self.sources.index(shock)]
            own[0], own[1] = (0.0, number) if replaces else (number, 0.0)
        for source, path in self.fixed_paths:
            scales[:, : len(path), source] *= path[:periods]
        return scales

    @cached_property
    def fixed(self) -> Floats:
        return self.fixed_over(self.periods)

    @cached_property
    def links(self) -> Ints:
        """See `compiled.scales`."""
        links = [
            (t, source, own.start + place)
            for path, own in self._with_values()
            for t, place in enumerate(path.places)
            for source in (path.sources if place >= 0 else ())
        ]
        return np.array(sorted(links), np.int64).reshape(-1, 3)

    @cached_property
    def first_free(self) -> int:
        """The first period whose variances can equal the last's by chance, and yet move apart."""
        replaced = np.flatnonzero(self.fixed[1].any(axis=1))
        return int(min([self.periods, *self.links[:1, 0], *replaced[:1]]))

    def at(self, values: Floats) -> Floats:
        """Over the sample, given the paths' values."""
        if len(values) != self.size:
            raise ValueError(f"The scales take {self.size} values, not {len(values)}.")
        return linked_scales(self.fixed, self.links, values) if self.size else self.fixed

    def add_gradient(self, values: Floats, on_scales: Floats, on_values: Floats) -> None:
        links_adjoint(self.fixed, self.links, values, on_scales, on_values)

    def over(self, values: Floats, periods: int, rng: np.random.Generator) -> Floats:
        """For each row of `values`, over any number of periods."""
        scales = np.tile(self.fixed_over(periods), (len(values), 1, 1, 1))
        for path, own in self._with_values():
            factors, places = np.ones((len(values), periods)), np.array(path.places[:periods])
            factors[:, np.flatnonzero(places >= 0)] = values[:, own][:, places[places >= 0]]
            if path.law and periods > self.periods:
                steps = np.arange(self.periods, periods) - path.start
                factors[:, self.periods :] = LAWS[path.law].follow(
                    values[:, own], steps, path.free, rng
                )
            scales[..., list(path.sources)] *= factors[:, None, :, None]
        return scales

    def cut_short(self, periods: int) -> list[str]:
        """The sources scaled to the end of so many periods, with nothing said of what follows."""
        last = slice(periods - 1, periods)
        scaled = {self.sources.index(x.shock) for x in self.from_text if x.last == periods - 1}
        scaled |= {source for source, path in self.fixed_paths if set(path[last]) - {1}}
        for path in self.paths:
            scaled |= set(path.sources if set(path.places[last]) - {-1} and not path.law else ())
        scaled -= {source for source, path in self.fixed_paths if len(path) > periods}
        scaled -= {
            self.sources.index(x.shock) for x in self.from_text if x.first <= periods <= x.last
        }
        return [self.sources[source] for source in sorted(scaled)]
