"""How much memory the ranks on this node may use."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path


def memory_limit_bytes() -> float:
    """The node's memory, or less where a batch system or container has set a limit."""
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return float(min([physical, *cgroup_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))]))


def cgroup_limits(membership: Path, root: Path) -> Iterator[int]:
    """The limits on this process's control group and those above it, in either cgroup version."""
    lines = membership.read_text().splitlines() if membership.exists() else []
    for line in lines:
        _, controller, path = line.split(":", 2)
        name = {"": "memory.max", "memory": "memory.limit_in_bytes"}.get(controller)
        group = Path(path.lstrip("/"))
        for level in [group, *group.parents] if name else []:
            with contextlib.suppress(OSError, ValueError):  # absent, or "max"
                yield int((root / controller / level / str(name)).read_text())
