"""Each part of a simulation keeps its entries of a checkpoint under a prefix of its own."""

from collections.abc import Iterator, Mapping
from typing import Any


def under(prefix: str, entries: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{prefix}/{key}": value for key, value in entries.items()}


class Within(Mapping[str, Any]):
    """The stored entries under one prefix. A missing one is reported by its whole name."""

    def __init__(self, prefix: str, stored: Mapping[str, Any]) -> None:
        self._prefix, self._stored = f"{prefix}/", stored

    def __getitem__(self, key: str) -> Any:
        return self._stored[self._prefix + key]

    def __iter__(self) -> Iterator[str]:
        own = (key for key in self._stored if key.startswith(self._prefix))
        return (key.removeprefix(self._prefix) for key in own)

    def __len__(self) -> int:
        return sum(1 for _ in self)
