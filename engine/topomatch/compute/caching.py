"""Keep what is costly to compute again."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class Recent(Generic[Value]):
    """The values that were last asked for, ``count`` at most."""

    def __init__(self, count: int) -> None:
        self._count, self._values, self._lock = count, OrderedDict[Hashable, Value](), threading.Lock()

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        with self._lock:
            kept = self._values.pop(key, None)
        value = make() if kept is None else kept
        with self._lock:
            self._values[key] = value
            while len(self._values) > self._count:
                self._values.popitem(last=False)
        return value


class cached_property(Generic[Value]):
    """Like that of ``functools``, without the lock that in Python 3.11 makes all instances compute in turn."""

    def __init__(self, function: Callable[[Any], Value]) -> None:
        self._function, self.__doc__ = function, function.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self._function.__name__, self._function(instance))
