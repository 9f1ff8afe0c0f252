"""What Windows does differently in finding, starting and ending a program."""

import ctypes
import os
import re
import subprocess
import sys
from collections.abc import Mapping, Sequence
from typing import Any

CREATE_SUSPENDED = 0x4
CREATE_NEW_PROCESS_GROUP = 0x200
STATUS_CONTROL_C_EXIT = 0xC000013A
_BASIC_ACCOUNTING = 1
_EXTENDED_LIMITS = 9
_BREAKAWAY_OK = 0x800
_KILL_ON_JOB_CLOSE = 0x2000
_PROCESS_TERMINATE = 0x1
_PROCESS_SET_QUOTA = 0x100
# The kinds of file that start without an interpreter, in the order that cmd.exe tries them.
_ENDINGS = ".com", ".exe", ".bat", ".cmd"


def file_names(program: str) -> list[str]:
    """The files that a program's name may stand for."""
    if program.lower().endswith(_ENDINGS):
        return [program]
    return [*(program + ending for ending in _ENDINGS), program]


def on_path(program: str, env: Mapping[str, str]) -> str | None:
    """Unlike `shutil.which` and Windows itself, this does not try the current folder first."""
    path = {name.upper(): value for name, value in {**os.environ, **env}.items()}.get("PATH", "")
    names = [name for name in file_names(program) if name.lower().endswith(_ENDINGS)]
    folders = [folder.strip('"') for folder in path.split(os.pathsep) if folder]
    places = (os.path.join(folder, name) for folder in folders for name in names)
    return next(filter(os.path.isfile, places), None)


def command_line(args: Sequence[str], env: Mapping[str, str]) -> str:
    """Windows would find a bare name only as an .exe, and only on this process's own PATH."""
    program = args[0] if os.path.dirname(args[0]) else on_path(args[0], env) or args[0]
    if not program.lower().endswith((".bat", ".cmd")):
        return subprocess.list2cmdline([program, *args[1:]])
    for argument in args[1:]:
        if re.search(r"[\r\n]", argument) or ('"' in argument and re.search(r"[&|<>]", argument)):
            raise OSError(f"cmd.exe would run a part of {argument!r}; pass it in a template")
    line = " ".join(map(quoted, [program, *args[1:]]))
    return f'"{os.environ.get("COMSPEC", "cmd.exe")}" /d /s /c "{line}"'


def quoted(word: str) -> str:
    """Write one word for cmd.exe, to which `=`, `,` and `;` part arguments as a space does."""
    if word and not re.search(r'[\s&|<>^()"=,;]', word):
        return word
    return '"' + word.replace('"', '""') + '"'


def ignore_ctrl_c() -> None:
    """For this process and all that it starts. Python's SIG_IGN covers only this one."""
    _call("SetConsoleCtrlHandler", None, True)


class _ExtendedLimits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION."""

    _fields_ = (
        ("time_limits", ctypes.c_int64 * 2),
        ("flags", ctypes.c_uint32),
        ("working_set", ctypes.c_size_t * 2),
        ("process_limit", ctypes.c_uint32),
        ("affinity", ctypes.c_size_t),
        ("classes", ctypes.c_uint32 * 2),
        ("io_counters", ctypes.c_uint64 * 6),
        ("memory", ctypes.c_size_t * 4),
    )


class _Accounting(ctypes.Structure):
    """JOBOBJECT_BASIC_ACCOUNTING_INFORMATION."""

    _fields_ = (
        ("times", ctypes.c_int64 * 4),
        ("page_faults", ctypes.c_uint32),
        ("total", ctypes.c_uint32),
        ("active", ctypes.c_uint32),
        ("terminated", ctypes.c_uint32),
    )


class JobObject:
    """Processes and all that they start. Windows ends them when this process dies."""

    def __init__(self) -> None:
        self._handle = ctypes.c_void_p(_call("CreateJobObjectW", None, None))
        # A launcher that asks to leave the job would otherwise fail to start its solver.
        limits = _ExtendedLimits(flags=_KILL_ON_JOB_CLOSE | _BREAKAWAY_OK)
        size = ctypes.sizeof(limits)
        _call("SetInformationJobObject", self._handle, _EXTENDED_LIMITS, ctypes.byref(limits), size)

    def add(self, pid: int) -> None:
        rights = _PROCESS_TERMINATE | _PROCESS_SET_QUOTA
        process = ctypes.c_void_p(_call("OpenProcess", rights, False, pid))
        try:
            _call("AssignProcessToJobObject", self._handle, process)
        finally:
            _call("CloseHandle", process)

    def is_busy(self) -> bool:
        counts = _Accounting()
        room = ctypes.byref(counts), ctypes.sizeof(counts)
        _call("QueryInformationJobObject", self._handle, _BASIC_ACCOUNTING, *room, None)
        return bool(counts.active)

    def terminate(self) -> None:
        _call("TerminateJobObject", self._handle, 1)

    def close(self) -> None:
        _call("CloseHandle", self._handle)


def _call(name: str, *arguments: object) -> Any:
    """A function of kernel32 that returns a handle or a flag, which is zero on failure."""
    if sys.platform != "win32":
        raise OSError(f"{name} exists only on Windows")
    function = ctypes.WinDLL("kernel32", use_last_error=True)[name]
    function.restype = ctypes.c_void_p if name.startswith(("Create", "Open")) else ctypes.c_int
    if not (result := function(*arguments)):
        raise ctypes.WinError(ctypes.get_last_error())
    return result
