"""Attack-resilient state estimation for sensor networks: a thin binding of libsensord.

    network = sensord.Network(A, C, max_attacked=1, process_noise_bound=0.1, noise_bound=0.2,
                              initial_estimate=[0, 0], initial_error_bound=10)
    result = network.step(readings)

The reference is library.md in sensord's manual.
"""
from __future__ import annotations

import bisect
import ctypes
import json
import os
import threading
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterable, Mapping, Optional, Sequence, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["Error", "InvalidError", "Network", "Result"]

Numbers = NDArray[np.float64]
_LIBRARY_FOLDER = "../build/lib"  # From this file. `make install` rewrites it.
_INVALID, _NO_MEMORY = 1, 2
_STANDINGS = {0: "sound", 1: "cannot tell", 2: "refuted"}
# The keys of a scenario that only name things, or belong to the simulator and the daemons.
_NOT_FOR_THE_FILTER = {"system": {"states", "inputs", "angles"},
                       "sensor": {"id", "C", "name", "host", "port", "position", "noise", "every"}}


class Error(Exception):
    """The library refused a call."""


class InvalidError(Error, ValueError):
    """A value or a shape is wrong. The message names the key and the cause."""


class _Why(ctypes.Structure):
    _fields_ = [("text", ctypes.c_char * 512)]


class _Result(ctypes.Structure):
    _fields_ = [("step", ctypes.c_uint64), ("states", ctypes.c_size_t),
                ("estimate", ctypes.POINTER(ctypes.c_double)),
                ("bounds", ctypes.POINTER(ctypes.c_double)),
                ("bound", ctypes.c_double), ("risk", ctypes.c_double), ("standing", ctypes.c_int),
                ("degraded", ctypes.c_bool), ("flagged", ctypes.c_bool),
                ("convicted", ctypes.c_bool), ("conviction_count", ctypes.c_size_t),
                ("convictions", ctypes.POINTER(ctypes.c_uint32))]


def _load() -> ctypes.CDLL:
    name = "libsensord.so.1"
    beside = Path(__file__).resolve().parent / _LIBRARY_FOLDER / name
    path = os.environ.get("SENSORD_LIBRARY") or (str(beside) if beside.exists() else name)
    try:
        library = ctypes.CDLL(path)
    except OSError as error:
        raise ImportError(f"sensord needs libsensord: {error}") from None
    pointer, text, size = ctypes.c_void_p, ctypes.c_char_p, ctypes.c_size_t
    number, status = ctypes.c_uint32, ctypes.c_int
    signatures: dict[str, list[Any]] = {
        "version": [text],
        "status_text": [text, status],
        "model_new": [status, pointer, size, pointer],
        "model_free": [None, pointer],
        "model_set": [status, pointer, text, pointer, size, pointer],
        "model_set_text": [status, pointer, text, text, pointer],
        "model_add_sensor": [status, pointer, number, pointer, size, pointer],
        "model_set_sensor": [status, pointer, number, text, pointer, size, pointer],
        "model_add_link": [status, pointer, number, number, pointer],
        "model_finish": [status, pointer, pointer],
        "model_get": [status, pointer, text, pointer],
        "network_new": [status, pointer, pointer, pointer],
        "network_free": [None, pointer],
        "network_step": [status, pointer, pointer, size, pointer, size],
        "network_flags": [status, pointer, pointer, size],
        "network_result": [ctypes.POINTER(_Result), pointer, number]}
    for function, (returns, *takes) in signatures.items():
        library_function = getattr(library, f"sensord_{function}")
        library_function.restype, library_function.argtypes = returns, takes
    return library


_c = _load()
__version__: str = _c.sensord_version().decode()


def _check(status: int, why: bytes = b"") -> None:
    if status:
        kind = {_INVALID: InvalidError, _NO_MEMORY: MemoryError}.get(status, Error)
        raise kind((why or _c.sensord_status_text(status)).decode(errors="replace"))


def _call(function: Any, *arguments: object) -> None:
    why = _Why()
    status = function(*arguments, ctypes.byref(why))
    _check(status, why.text)


def _numbers(value: object, key: str) -> Numbers:
    """None, and an entry that is masked, become NaN."""
    try:
        if np.iscomplexobj(np.asarray(value)):
            raise TypeError
        if isinstance(value, np.ma.MaskedArray):
            value = np.where(value.mask, np.nan, value.data)
        return np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InvalidError(f"{key}: is not an array of real numbers") from None


def _shaped(value: object, key: str, rows: Optional[int], columns: Optional[int]) -> Numbers:
    """The library sees only a count, so it could not tell a matrix from its transpose."""
    array = _numbers(value, key)
    if array.ndim == 1:
        fits = rows == columns or array.size == (rows or columns)
    else:
        fits = array.ndim == 0 or (array.ndim == 2 and array.shape == (rows or array.shape[0],
                                                                       columns or array.shape[1]))
    if not fits:
        raise InvalidError(f"{key}: has the shape {array.shape}, but must be "
                           f"{rows or 'any number'} × {columns or 'any number'}")
    return array


def _id(value: object) -> int:
    if not isinstance(value, (int, np.integer)) or not 0 <= int(value) < 2 ** 31:
        raise InvalidError(f"{value!r} is not a sensor's id, which is a whole number below 2³¹")
    return int(value)


def _given(**values: object) -> dict[str, object]:
    return {key: value for key, value in values.items() if value is not None}


def _release(network: ctypes.c_void_p, model: ctypes.c_void_p) -> None:
    _c.sensord_network_free(network)
    _c.sensord_model_free(model)


def _unpack_system(system: Any, dt: Optional[float]) -> dict[str, object]:
    """scipy marks continuous time by dt = None, and python-control by dt = 0."""
    if np.any(getattr(system, "D", 0)):
        raise InvalidError("D: must be zero; subtract D·u from the readings first")
    continuous = system.dt is None or system.dt == 0
    if not continuous and system.dt is not True:
        if dt is not None and dt != system.dt:
            raise InvalidError(f"dt: is {dt}, but the system's own is {system.dt}")
        dt = system.dt
    return _given(A=system.A, B=system.B if np.size(system.B) else None, dt=dt,
                  continuous=continuous)


def _sensor_per_row(C: object, **settings: object) -> list[dict[str, object]]:
    rows = np.atleast_2d(_numbers(C, "C"))
    sensors: list[dict[str, object]] = [{"id": i + 1, "C": row} for i, row in enumerate(rows)]
    for key, value in _given(**settings).items():
        each = _numbers(value, key)
        if key == "R" and each.shape == (len(rows),) * 2:
            if np.count_nonzero(each) != np.count_nonzero(each.diagonal()):
                raise InvalidError("R: must be diagonal; put outputs with correlated noise into "
                                   "one sensor of a scenario")
            each = each.diagonal()
        if each.shape not in ((), (len(rows),)):
            raise InvalidError(f"{key}: has the shape {each.shape}, but must be one number, or "
                               f"one for each of the {len(rows)} rows of C")
        for sensor, own in zip(sensors, np.broadcast_to(each, len(rows))):
            sensor[key] = own
    return sensors


@dataclass(frozen=True)
class Result:
    """What one sensor knows after a step. `flagged` and `convicted` follow Network.ids."""
    step: int
    sensor: int
    estimate: Numbers
    bounds: Numbers  # For each state, a proven limit on its error, or NaN.
    bound: float  # The same for the Euclidean error.
    risk: float  # The chance that a bound is wrong; 0 unless the noise is Gaussian.
    standing: str  # "sound", "cannot tell" or "refuted"
    flagged: NDArray[np.bool_]  # The sensors whose own filter does not believe their reading.
    convicted: NDArray[np.bool_]  # The sensors that this one has proven false.


class Network:
    """All the sensors of a network, stepped together."""

    def __init__(self, system: Any, C: Optional[ArrayLike] = None, *,
                 B: Optional[ArrayLike] = None, dt: Optional[float] = None,
                 continuous: Optional[bool] = None,
                 process_noise_bound: Optional[ArrayLike] = None, Q: Optional[ArrayLike] = None,
                 initial_error_bound: Optional[ArrayLike] = None,
                 noise_bound: Optional[ArrayLike] = None, R: Optional[ArrayLike] = None,
                 offset: Optional[ArrayLike] = None, trusted: Iterable[int] = (),
                 angles: Optional[Mapping[int, tuple[float, float]]] = None,
                 edges: Optional[Sequence[Sequence[int]]] = None, **settings: object) -> None:
        """`system` is A, or an object with A, B, C and dt. Each row of C is a sensor, from id 1.

        The other `settings` are the keys of a scenario's `filter` section.
        """
        if all(hasattr(system, name) for name in ("A", "B", "C", "dt")):
            plant = _unpack_system(system, dt)
            C = system.C if C is None else C
        elif C is None:
            raise InvalidError("C: is missing; give A and C, or an object with A, B, C and dt")
        else:
            plant = _given(A=system, dt=dt)
        plant.update(_given(B=B, continuous=continuous, process_noise_bound=process_noise_bound,
                            Q=Q, initial_error_bound=initial_error_bound))
        plant["angles"] = [{"state": f"x{state + 1}", "from": low, "to": high}
                           for state, (low, high) in (angles or {}).items()]
        sensors = _sensor_per_row(C, noise_bound=noise_bound, R=R, offset=offset)
        for sensor in trusted:
            if not 1 <= _id(sensor) <= len(sensors):
                raise InvalidError(f"trusted: there is no sensor {sensor}")
            sensors[sensor - 1]["trusted"] = True
        if edges is None:
            edges = [(1, other) for other in range(2, len(sensors) + 1)]
        self._build({"system": plant, "sensors": sensors, "edges": edges,
                     "filter": {"algorithm": "guarded", **settings}})

    @classmethod
    def from_scenario(cls, scenario: Union[str, os.PathLike[str], Mapping[str, Any]],
                      **settings: object) -> Network:
        """From a scenario's file, or its parsed JSON. `settings` replace keys of its `filter`."""
        network = cls.__new__(cls)
        place = "" if isinstance(scenario, Mapping) else f"{scenario}: "
        try:
            document = (scenario if isinstance(scenario, Mapping)
                        else json.loads(Path(scenario).read_bytes()))
            if document.get("version", 1) != 1:
                raise InvalidError("version: must be 1")
            network._build({**document, "filter": {**document["filter"], **settings}})
        except InvalidError as error:
            raise InvalidError(f"{place}{error}") from None
        except KeyError as error:
            raise InvalidError(f"{place}is not a scenario: {error} is missing") from None
        except (TypeError, ValueError, AttributeError) as error:
            raise InvalidError(f"{place}is not a scenario: {error}") from None
        return network

    def _build(self, document: Mapping[str, Any]) -> None:
        self._model, self._network = ctypes.c_void_p(), ctypes.c_void_p()
        self._lock = threading.Lock()
        weakref.finalize(self, _release, self._network, self._model)
        A = np.atleast_2d(_numbers(document["system"]["A"], "system.A"))
        self.states, self.inputs, self.outputs = len(A), 0, 0
        _call(_c.sensord_model_new, ctypes.byref(self._model), self.states)
        for section in ("system", "filter"):
            for key, value in document[section].items():
                if key not in _NOT_FOR_THE_FILTER.get(section, ()):
                    self._set(f"{section}.{key}", value)
        if document["system"].get("angles"):
            self._set_angles(document["system"])
        self._set("plant.seed", document.get("plant", {}).get("seed", 1))
        self.ids = tuple(sorted(self._add_sensor(sensor) for sensor in document["sensors"]))
        for edge in document.get("edges", ()):
            if len(edge) != 2:
                raise InvalidError(f"edges: {edge!r} is not a pair of ids")
            _call(_c.sensord_model_add_link, self._model, _id(edge[0]), _id(edge[1]))
        _call(_c.sensord_model_finish, self._model)
        _call(_c.sensord_network_new, ctypes.byref(self._network), self._model)
        self.rounds, self.certified = int(self._get("filter.rounds")), bool(self._get("certified"))

    def _set(self, key: str, value: object) -> None:
        if isinstance(value, Mapping):
            for part, inner in value.items():
                self._set(f"{key}.{part}", inner)
        elif isinstance(value, str):
            _call(_c.sensord_model_set_text, self._model, key.encode(), value.encode())
        else:
            array = _shaped(value, key, self.states, None if key == "system.B" else self.states)
            _call(_c.sensord_model_set, self._model, key.encode(), array.ctypes.data, array.size)
            if key == "system.B":
                self.inputs = array.size // self.states

    def _set_angles(self, system: Mapping[str, Any]) -> None:
        """A scenario names the states that are angles; the library takes a range for each state."""
        names = list(system.get("states") or (f"x{j + 1}" for j in range(self.states)))
        ranges = np.zeros((self.states, 2))
        for angle in system["angles"]:
            if angle["state"] not in names[:self.states]:
                raise InvalidError(f"system.angles: there is no state {angle['state']!r}")
            low, high = _numbers([angle.get("from", 0), angle.get("to", 360)], "system.angles")
            if not low < high:
                raise InvalidError(f"system.angles: to must be more than from, {low:g}")
            ranges[names.index(angle["state"])] = low, high
        _call(_c.sensord_model_set, self._model, b"system.angles", ranges.ctypes.data, ranges.size)

    def _add_sensor(self, sensor: Mapping[str, Any]) -> int:
        number = _id(sensor["id"])
        C = np.empty(0)
        if "C" in sensor:
            C = _shaped(sensor["C"], f"sensor {number}: C", None, self.states)
        _call(_c.sensord_model_add_sensor, self._model, number, C.ctypes.data, C.size)
        outputs = C.size // self.states
        self.outputs += outputs
        for key, value in sensor.items():
            if key not in _NOT_FOR_THE_FILTER["sensor"]:
                array = _shaped(value, f"sensor {number}: {key}", outputs, outputs)
                _call(_c.sensord_model_set_sensor, self._model, number, key.encode(),
                      array.ctypes.data, array.size)
        return number

    def _get(self, key: str) -> float:
        value = ctypes.c_double()
        _check(_c.sensord_model_get(self._model, key.encode(), ctypes.byref(value)))
        return value.value

    def step(self, readings: ArrayLike, inputs: Optional[ArrayLike] = None) -> Result:
        """Runs the next step, and returns what the first sensor knows.

        `readings` follow the sensors' ids. `inputs` are those that have driven the plant since the
        step before. NaN stands for a value that is missing.
        """
        if inputs is None and self.inputs:
            raise InvalidError("inputs: are missing; give NaN for those that are not known")
        y, u = _numbers(readings, "readings"), _numbers([] if inputs is None else inputs, "inputs")
        for name, array, count in (("readings", y, self.outputs), ("inputs", u, self.inputs)):
            if array.size != count or array.squeeze().ndim > 1:
                raise InvalidError(f"{name}: have the shape {array.shape}, but the model has "
                                   f"{count}")
        with self._lock:
            _check(_c.sensord_network_step(self._network, y.ctypes.data, y.size,
                                           u.ctypes.data, u.size))
            return self._result(self.ids[0])

    def result(self, sensor: int) -> Result:
        """What the sensor with this id knows after the last step."""
        if sensor not in self.ids:
            raise InvalidError(f"there is no sensor {sensor!r}")
        with self._lock:
            return self._result(_id(sensor))

    def _result(self, sensor: int) -> Result:
        result = _c.sensord_network_result(self._network, sensor)
        if not result:
            raise Error("there is no result before the first step")
        own = result.contents
        flagged, convicted = np.empty(len(self.ids), bool), np.zeros(len(self.ids), bool)
        _check(_c.sensord_network_flags(self._network, flagged.ctypes.data, flagged.size))
        for number in own.convictions[:own.conviction_count]:
            convicted[bisect.bisect_left(self.ids, number)] = True
        return Result(own.step, sensor, np.array(own.estimate[:own.states]),
                      np.array(own.bounds[:own.states]), own.bound, own.risk,
                      _STANDINGS.get(own.standing, "cannot tell"), flagged, convicted)
