"""PostgreSQL refuses to run as root. This runs it as someone else without opening any folder.

A user namespace is tried first: the server calls itself `nobody` while its files stay root's.
Where namespaces are forbidden, as in most containers, it really becomes `nobody` and keeps one
capability, which lets it pass through root's folders to its binaries and its data.
"""

import ctypes
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from lifecycle.errors import DatabaseError

NOBODY = 65534
CLONE_NEWUSER = 0x10000000
PR_SET_SECUREBITS, SECBIT_NO_SETUID_FIXUP = 28, 4
PR_CAP_AMBIENT, PR_CAP_AMBIENT_RAISE = 47, 2
CAP_DAC_OVERRIDE, CAPABILITY_VERSION_3 = 1, 0x20080522


def _libc(name: str, *arguments: object) -> None:
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*arguments):
        raise OSError(ctypes.get_errno(), name)


def in_namespace() -> None:
    _libc("unshare", CLONE_NEWUSER)
    Path("/proc/self/setgroups").write_text("deny")
    Path("/proc/self/uid_map").write_text(f"{NOBODY} 0 1")
    Path("/proc/self/gid_map").write_text(f"{NOBODY} 0 1")


def as_nobody() -> None:
    _libc("prctl", PR_SET_SECUREBITS, SECBIT_NO_SETUID_FIXUP, 0, 0, 0)
    os.setgroups([])
    os.setgid(NOBODY)
    os.setuid(NOBODY)
    header, kept = (ctypes.c_uint32 * 2)(CAPABILITY_VERSION_3, 0), 1 << CAP_DAC_OVERRIDE
    _libc("capset", header, (ctypes.c_uint32 * 6)(kept, kept, kept, 0, 0, 0))
    _libc("prctl", PR_CAP_AMBIENT, PR_CAP_AMBIENT_RAISE, CAP_DAC_OVERRIDE, 0, 0)


WAYS = ((in_namespace, 0), (as_nobody, NOBODY))


def way_down(program: Path) -> tuple[Callable[[], None], int]:
    """What a child process must call before it runs the program, and who must own the data."""
    for step, owner in WAYS if sys.platform == "linux" else ():
        try:
            subprocess.run([program, "--version"], preexec_fn=step, capture_output=True, check=True)
        except (OSError, subprocess.SubprocessError):
            continue
        return step, owner
    raise DatabaseError(
        "the embedded PostgreSQL cannot run as root here; run as another user, "
        "or set LIFECYCLE_DATABASE_URL"
    )
