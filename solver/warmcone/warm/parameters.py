"""Sets parameters in place: the entries of the data that they affect are worked out anew.

As in `updates`, anything unusual or wrong is left to `Problem.updated`, which names the cause.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from warmcone.arrays import Flags, Floats, Ints, zero_flags, zero_ints
from warmcone.compiled import Record, brief_entry, kernel, unfused
from warmcone.compiled.buffers import read_doubles
from warmcone.compiled.lists import Listed, item_at, length, number_at
from warmcone.linalg.vectors import copy
from warmcone.model.problem import Problem
from warmcone.warm.parts import NEW_P, NEW_PARAMETERS, Parts, accept, allowed, part_at

_ARRAY = np.ndarray
# For the axes of a parameter that only `Parameter.read` can read.
_UNUSUAL = -1


class Setting(Record):
    """The arrays of `Maps`, the parameters' values, and the new ones beside them."""

    parts: Parts
    values: Floats
    spare: Floats  # the same, but for those that were `sent`
    lower: Floats
    upper: Floats
    limits: Ints
    axes: Ints
    widths: Ints  # the length of each one's last axis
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
        axes, widths = zero_ints(count), zero_ints(count)
        self.maps = maps
        self._numbers = {name: each.number for name, each in maps.parameters.items()}
        self._parameters = {each.number: each for each in maps.parameters.values()}
        for number, each in self._parameters.items():
            lower[each.place], upper[each.place] = each.lower, each.upper
            is_usual = each.pattern is None and not each.kind and len(each.shape) < 3 and each.size
            axes[number] = len(each.shape) if is_usual else _UNUSUAL
            widths[number] = each.shape[-1] if each.shape else 1
        shared = ("limits", "first", "affected", "ends", "starts", "entry", "weight", "base")
        self.setting = Setting(
            parts=parts,
            values=values.copy(),
            spare=spare,
            lower=lower,
            upper=upper,
            axes=axes,
            widths=widths,
            sent=zero_flags(count),
            overridden=zero_flags(count) + 1,
            slots=np.concatenate([zero_ints(0), *slots]),
            **{name: getattr(maps, name) for name in shared},
        )

    def load(self, values: Floats) -> None:
        setting = self.setting
        setting.values[:], setting.spare[:], setting.overridden[:] = values, values, 1

    def set(self, parameters: Mapping[str, Any]) -> int:
        """Returns the parts that differ, or −1 with nothing changed.

        A new P is only put beside the old, for the caller to check and then to call `finish`.
        """
        setting = self.setting
        numbers, values = [*map(self._numbers.get, parameters)], [*parameters.values()]
        at = _read(setting, numbers, values, _ARRAY, 0)
        while at < len(values):
            if (number := numbers[at]) is None:
                self.finish(-1)
                return -1
            parameter = self._parameters[number]
            try:
                setting.spare[parameter.place] = parameter.read(values[at])
            except BaseException:
                self.finish(-1)
                raise
            at = _read(setting, numbers, values, _ARRAY, at + 1)
        return _set(setting)

    def finish(self, changed: int) -> None:
        """With the parts that are accepted, or −1."""
        _finish(self.setting, changed)


@brief_entry
def _read(setting: Setting, numbers: Listed, values: Listed, array: Listed, first: int) -> int:
    """Reads them into `spare`. Returns the place of the first that it cannot read, or their count.

    `array` is NumPy's class. An entry that is not a number becomes a NaN.
    """
    for at in range(first, length(values)):
        if not number_at(numbers, at) >= 0:
            return at
        number, value = int(number_at(numbers, at)), item_at(values, at)
        out = setting.spare[setting.limits[number] : setting.limits[number + 1]]
        axes, width = setting.axes[number], setting.widths[number]
        setting.sent[number] = 1
        if axes == _UNUSUAL:
            return at
        if axes == 0:
            out[0] = number_at(values, at)
            if out[0] != out[0] and not read_doubles(out, value, array, 0, 1):
                return at
        elif not (
            read_doubles(out, value, array, axes, width) or _read_lists(out, value, axes, width)
        ):
            return at
    return length(values)


@kernel
def _read_lists(out: Floats, value: Listed, axes: int, width: int) -> bool:
    """A vector, or a matrix by rows."""
    if axes == 1:
        return _read_row(out, value)
    if length(value) * width != len(out):
        return False
    for row in range(length(value)):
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
def _set(setting: Setting) -> int:
    changed = _stage(setting)
    if changed < 0 or not changed & NEW_P:
        _finish(setting, changed)
    return changed


@kernel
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
def _finish(setting: Setting, changed: int) -> None:
    if changed >= 0:
        accept(setting.parts, changed)
    for number in range(len(setting.sent)):
        if setting.sent[number]:
            first, end = setting.limits[number], setting.limits[number + 1]
            if changed >= 0:
                copy(setting.values[first:end], setting.spare[first:end])
                setting.overridden[number] = 0
            else:
                copy(setting.spare[first:end], setting.values[first:end])
            setting.sent[number] = 0
