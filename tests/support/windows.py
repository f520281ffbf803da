"""Has `os` refuse what Windows does, on a disk without hard links and with a virus scanner."""

import errno
import os
from pathlib import Path

from mse import machine


def imitate(patch):
    """Gives the set of the paths that another program has open, for a test to add to."""
    held, scanned = set(), set()
    real = {name: getattr(os, name) for name in ("open", "fsync", "rename", "replace", "unlink")}

    def refuse_in_use(source, *others):
        paths = [Path(x).absolute() for x in (source, *others)]
        if any(one.is_relative_to(path) for one in held for path in paths):
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        if paths[0].exists() and paths[0] not in scanned:
            scanned.add(paths[0])
            raise PermissionError(errno.EACCES, "Access is denied")
        scanned.discard(paths[0])

    # Only `shutil.rmtree` names a `dir_fd`, and it works in another way on Windows.
    def opening(path, *arguments, **options):
        if "dir_fd" not in options and Path(os.fsdecode(path)).is_dir():
            raise PermissionError(errno.EACCES, "Permission denied")
        return real["open"](path, *arguments, **options)

    def unlink(path, **options):
        if "dir_fd" not in options:
            refuse_in_use(path)
        real["unlink"](path, **options)

    def fsync(descriptor):
        os.write(descriptor, b"")  # which also fails on one that is not open for writing
        real["fsync"](descriptor)

    def rename(source, target):
        refuse_in_use(source)
        if Path(target).exists():
            raise FileExistsError(errno.EEXIST, "Cannot create a file when it already exists")
        real["rename"](source, target)

    def replace(source, target):
        refuse_in_use(source, target)
        if Path(target).is_dir():
            raise PermissionError(errno.EACCES, "Access is denied")
        real["replace"](source, target)

    def link(*_):
        raise OSError(errno.EINVAL, "Incorrect function")

    def kill(*_):
        raise AssertionError("Windows would end the process, whatever the signal.")

    for function in (unlink, fsync, rename, replace, link, kill):
        patch.setattr(os, function.__name__, function)
    patch.setattr(os, "open", opening)
    for name in ("getuid", "sched_getaffinity"):
        patch.delattr(os, name, raising=False)
    machine.processor_features()  # so that the code that other tests compiled is still found
    patch.setattr(machine, "_SYSTEM", "win32")
    patch.setattr(machine, "_PAUSES", [0, 0])
    return held
