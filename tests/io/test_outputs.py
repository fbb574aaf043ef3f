"""An output appears whole or not at all.

A seccomp filter on the program alone plays the parts of a full disk and of a file system without O_TMPFILE,
and holds the program inside a write until a signal comes.
"""

import ctypes
import errno
import fcntl
import json
import os
import platform
import resource
import signal
import stat
import struct
import subprocess
import time
from pathlib import Path

import pytest
from file_samples import COPY, assert_same, load, noise, save, written

SUFFIXES = [".png", ".jpg", ".tif", ".fits", ".npy", ".pgm", ".bmp", ".webp"]
PIXELS = noise((90, 110))
CALLS = {
    "x86_64": {"openat": 257, "pwrite": 18, "seccomp": 317},
    "aarch64": {"openat": 56, "pwrite": 68, "seccomp": 277},
}.get(platform.machine())
needs_seccomp = pytest.mark.skipif(
    not CALLS, reason="the system calls' numbers on this machine are not listed"
)

FAIL, HOLD, ALLOW = 0x50000, 0x7FC00000, 0x7FFF0000
LOAD, IF_EQUAL, IF_ABOVE, IF_ANY_BIT, RETURN = 0x20, 0x15, 0x25, 0x45, 0x06
LISTENER = 99


def filtered(on_write=ALLOW, nameless_files=True):
    """For `preexec_fn`. `on_write` meets each write of over 3000 bytes: the samples, not the header."""

    def rule(call, argument, test, value, verdict):
        match = [(LOAD, 0, 0, 0), (IF_EQUAL, 0, 3, CALLS[call]), (LOAD, 0, 0, 16 + 8 * argument)]
        return [*match, (test, 0, 1, value), (RETURN, 0, 0, verdict)]

    def install():
        on_nameless = ALLOW if nameless_files else FAIL | errno.EOPNOTSUPP
        steps = rule("pwrite", 2, IF_ABOVE, 3000, on_write)
        steps += rule("openat", 2, IF_ANY_BIT, os.O_TMPFILE & ~os.O_DIRECTORY, on_nameless)
        steps += [(RETURN, 0, 0, ALLOW)]
        code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
        libc, no_new_privileges, with_listener = ctypes.CDLL(None), 38, 8
        libc.prctl(no_new_privileges, 1, 0, 0, 0)
        listener = libc.syscall(
            CALLS["seccomp"], 1, with_listener, struct.pack("HP", len(steps), ctypes.addressof(code))
        )
        # A held call waits for as long as a listener exists, so the program inherits its own.
        fcntl.fcntl(listener, fcntl.F_DUPFD, LISTENER)
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    return install


@pytest.fixture
def source(cli):
    Path("out").mkdir()
    return save("in.png", PIXELS)


def in_the_folder():
    return {path.name: path.read_bytes() for path in Path("out").iterdir()}


@needs_seccomp
@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("nameless_files", [True, False])
def test_a_full_disk(cli, source, suffix, nameless_files):
    out, full = written(f"out/a{suffix}", "earlier"), filtered(FAIL | errno.ENOSPC, nameless_files)
    said = cli("denoise", source, "-o", out, *COPY, status=1, preexec_fn=full).stderr
    assert said.endswith(f"cannot write {out}: No space left on device\n")
    assert in_the_folder() == {f"a{suffix}": b"earlier"}


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_limit_on_file_size(cli, source, suffix):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    out = written(f"out/a{suffix}", "earlier")
    assert "cannot write" in cli("denoise", source, "-o", out, *COPY, status=1, preexec_fn=limit).stderr
    assert in_the_folder() == {f"a{suffix}": b"earlier"}


def is_writing(process):
    """Whether it has put a header in a file of the output folder, and now sleeps."""
    state = Path(f"/proc/{process.pid}")
    try:
        written_to = any(
            link.stat().st_size for link in (state / "fd").iterdir() if "/out/" in str(link.readlink())
        )
    except FileNotFoundError:  # it closed a file meanwhile
        return False
    return written_to and (state / "stat").read_text().rpartition(")")[2].split()[0] == "S"


@needs_seccomp
@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize(
    ("ending", "nameless_files"),
    [(signal.SIGKILL, True), (signal.SIGINT, True), (signal.SIGINT, False), (signal.SIGTERM, False)],
)
def test_a_signal_in_the_middle_of_writing(program, source, suffix, ending, nameless_files):
    words = [program, "denoise", source, "-o", written(f"out/a{suffix}", "earlier"), *map(str, COPY)]
    with subprocess.Popen(words, preexec_fn=filtered(HOLD, nameless_files), close_fds=False) as process:
        try:
            deadline = time.monotonic() + 60
            while not is_writing(process):
                assert process.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.002)
            assert len(in_the_folder()) == (1 if nameless_files else 2)
            process.send_signal(ending)
            assert process.wait(60) in (-ending, 128 + ending)
        finally:
            process.kill()
    assert in_the_folder() == {f"a{suffix}": b"earlier"}


@needs_seccomp
@pytest.mark.parametrize("nameless_files", [True, False])
def test_replacing_keeps_links_and_permissions(cli, source, nameless_files):
    Path(written("out/a.png", "earlier")).chmod(0o640)
    Path("link.png").symlink_to("out/a.png")
    cli("denoise", source, "-o", "link.png", *COPY, preexec_fn=filtered(ALLOW, nameless_files))
    assert_same(load("out/a.png"), PIXELS)
    assert (list(in_the_folder()), stat.S_IMODE(Path("out/a.png").stat().st_mode)) == (["a.png"], 0o640)
    assert Path("link.png").is_symlink()


def test_a_missing_folder_is_not_made(cli, source):
    assert "cannot write" in cli("denoise", source, "-o", "out/absent/a.png", *COPY, status=1).stderr
    assert in_the_folder() == {}


def test_a_pipe_is_written_to_and_not_replaced(cli, source):
    report = cli("denoise", source, "-o", "out/a.png", "--report", "/dev/stdout", *COPY).stdout
    assert json.loads(report)["lambda"] == 0
