"""Sets parameters in place: the entries of the data that they affect are worked out anew.

As in `updates`, anything unusual or wrong is left to `Problem.updated`, which names the cause.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from warmcone.arrays import Flags, Floats, Ints, zero_flags, zero_ints
from warmcone.compiled import Record, brief_entry, kernel, unfused
from warmcone.compiled.lists import Listed, item_at, length, number_at
from warmcone.linalg.vectors import copy
from warmcone.model.problem import Problem
from warmcone.warm.parts import NEW_PARAMETERS, Parts, allowed, part_at


class Setting(Record):
    """The arrays of `Maps`, the parameters' values, and the new ones beside them."""

    parts: Parts
    values: Floats
    spare: Floats  # the same, but for those that were `sent`
    lower: Floats
    upper: Floats
    limits: Ints
    sent: Flags
    overridden: Flags  # whether a raw update may have changed entries that the parameter affects
    first: Ints
    affected: Ints
    ends: Ints
    slots: Ints  # each target's place in its part
    starts: Ints
    entry: Ints
    weight: Floats
    base: Floats


class Setter:
    """For one problem's maps, on one pattern."""

    def __init__(self, problem: Problem, parts: Parts) -> None:
        maps, values = problem.names.maps, problem.names.values
        assert maps is not None
        P, A = problem.matrices
        slots = [
            matrix.keys().searchsorted(maps.keys_in(part)) if matrix else maps.keys_in(part)
            for part, matrix in (("P", P), ("q", None), ("A", A), ("b", None), ("offset", None))
        ]
        spare = np.empty(len(values))
        spare[:] = values
        lower, upper = np.empty((2, len(values)))
        count = len(maps.first) - 1
        self.maps, self._places = maps, {}
        for name, each in maps.parameters.items():
            lower[each.place], upper[each.place] = each.lower, each.upper
            shaped = each.pattern is None and each.kind is None
            view = spare[each.place].reshape(each.shape if shaped else -1)
            self._places[name] = each, view, each.shape if shaped else None
        shared = ("limits", "first", "affected", "ends", "starts", "entry", "weight", "base")
        self.setting = Setting(
            parts=parts,
            values=values.copy(),
            spare=spare,
            lower=lower,
            upper=upper,
            sent=zero_flags(count),
            overridden=zero_flags(count) + 1,
            slots=np.concatenate([zero_ints(0), *slots]),
            **{name: getattr(maps, name) for name in shared},
        )
        self._sent = self.setting.sent.data

    def load(self, values: Floats) -> None:
        setting = self.setting
        setting.values[:], setting.spare[:], setting.overridden[:] = values, values, 1

    def stage(self, parameters: Mapping[str, Any]) -> int:
        """Puts the new data beside the old. Returns the parts that differ, or −1.

        Unless it is −1, `finish` has to follow.
        """
        setting, sent, staged = self.setting, self._sent, -1
        try:
            for name, value in parameters.items():
                if (place := self._places.get(name)) is None:
                    return -1
                parameter, view, shape = place
                sent[parameter.number], kind = 1, type(value)
                if kind is np.ndarray and value.shape == shape and value.dtype == view.dtype:
                    view[...] = value
                elif shape == () and isinstance(value, float):
                    view[()] = value
                elif not (shape and _read_lists(view.reshape(-1), value, shape[0], len(shape))):
                    view[...] = parameter.read(value).reshape(view.shape)
            staged = _stage(setting)
            return staged
        finally:
            if staged < 0:
                self.finish(False)

    def finish(self, accepted: bool) -> None:
        _finish(self.setting, accepted)


@brief_entry
def _read_lists(out: Floats, value: Listed, height: int, axes: int) -> bool:
    """A vector, or a matrix by rows. What is not a number becomes a NaN."""
    if length(value) != height or axes > 2 or not height:
        return False
    if axes == 1:
        return _read_row(out, value)
    width = len(out) // height
    for row in range(height):
        if not _read_row(out[row * width : (row + 1) * width], item_at(value, row)):
            return False
    return True


@kernel
def _read_row(out: Floats, value: Listed) -> bool:
    if length(value) != len(out):
        return False
    for at in range(len(out)):
        out[at] = number_at(value, at)
    return True


@brief_entry
def _stage(setting: Setting) -> int:
    for number in range(len(setting.sent)):
        if setting.sent[number]:
            differs = setting.overridden[number] != 0
            for at in range(setting.limits[number], setting.limits[number + 1]):
                if not setting.lower[at] <= setting.spare[at] <= setting.upper[at]:
                    return -1
                differs |= setting.spare[at] != setting.values[at]
            setting.sent[number] = differs
    changed = NEW_PARAMETERS
    for number in range(len(setting.sent)):
        if setting.sent[number] and changed >= 0:
            changed = _stage_targets(setting, number, changed)
    return changed


@kernel
def _stage_targets(setting: Setting, number: int, changed: int) -> int:
    parts, at, end = setting.parts, setting.first[number], setting.first[number + 1]
    for which in range(len(setting.ends) - 1):
        part, bit = part_at(parts, which), 1 << which
        while at < end and setting.affected[at] < setting.ends[which + 1]:
            target, at = setting.affected[at], at + 1
            value, slot = _evaluate(setting, target), setting.slots[target]
            if not allowed(part, slot, value):
                return -1
            if not changed & bit and value != part.values[slot]:
                changed |= bit
                copy(part.spare, part.values)
            part.spare[slot] = value
    return changed


@unfused
def _evaluate(setting: Setting, target: int) -> float:
    """To the last bit as `Maps.evaluate`, from which a replica gets its data."""
    total = 0.0
    for term in range(setting.starts[target], setting.starts[target + 1]):
        total += setting.weight[term] * setting.spare[setting.entry[term]]
    return total + setting.base[target]


@brief_entry
def _finish(setting: Setting, accepted: int) -> None:
    for number in range(len(setting.sent)):
        if setting.sent[number]:
            first, end = setting.limits[number], setting.limits[number + 1]
            if accepted:
                copy(setting.values[first:end], setting.spare[first:end])
                setting.overridden[number] = 0
            else:
                copy(setting.spare[first:end], setting.values[first:end])
            setting.sent[number] = 0
