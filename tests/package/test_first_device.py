"""The story in docs/first-device.md: its commands, in order, and the output that it shows."""

import contextlib
import os
import queue
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import threading

import pytest
from support import GUARD, ROOT, need_posix, need_program, run

pytestmark = pytest.mark.package_only


@contextlib.contextmanager
def terminal(command, folder):
    """Yield a function that waits for a line like the one shown. Ctrl-C ends the command."""
    lines = queue.Queue()
    with subprocess.Popen(
        ["sh", "-c", "exec " + command],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(GUARD)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        reader = threading.Thread(target=lambda: [lines.put(line) for line in process.stdout])
        reader.start()

        def wait_for(shown):
            while not (line := lines.get(timeout=40)).startswith(shown.partition("...")[0]):
                assert "Traceback" not in line

        try:
            yield wait_for
            process.send_signal(signal.SIGINT)
            process.wait(10)
        finally:
            process.kill()
            reader.join()


def test_the_story(tmp_path):
    need_posix()
    if not run(need_program("openssl"), "version").stdout.startswith("OpenSSL 3"):
        pytest.skip("the story needs OpenSSL 3")
    for name in ("src", "examples"):
        (tmp_path / name).symlink_to(ROOT / name)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    page = (ROOT / "docs/first-device.md").read_text(encoding="utf-8").replace("8443", str(port))
    page = re.sub("(/usr/bin/)?python3", shlex.quote(sys.executable), page)
    folder, certificates, serve, loop, on, off, unit, install = re.findall(
        r"(?s)```sh\n(.*?)```", page
    )
    serving, no_shadow, is_on, not_synced, is_off = re.findall(r"(?s)```text\n(.*?)```", page)

    def sh(commands):
        return run("sh", "-ec", commands, cwd=tmp_path, env={"PYTHONPATH": str(GUARD)})

    sh(folder + certificates)
    assert (tmp_path / "pump/device.key").stat().st_mode & 0o077 == 0
    with contextlib.ExitStack() as service:
        service.enter_context(terminal(serve, tmp_path))(serving)
        with terminal(loop, tmp_path) as device_prints:
            device_prints(no_shadow)
            sh(on)
            device_prints(is_on)
            service.close()
            device_prints(not_synced)
            service.enter_context(terminal(serve, tmp_path))(serving)
            sh(off)
            device_prints(is_off)

        # A test may not add a user or a service. It installs into its own folder, and does what
        # the unit tells systemd to do.
        sh(unit)
        install = re.sub(r"sudo (useradd|systemctl).*|sudo |-o pump", "", install)
        sh(install.replace("/opt/pump", "opt").replace("/etc/systemd/system", "opt"))
        start = re.search("ExecStart=(.*)", (tmp_path / "opt/pump.service").read_text())[1]
        with terminal(start, tmp_path / "opt") as service_prints:
            service_prints(is_off)
    if shutil.which("systemd-analyze"):
        assert "pump" not in run("systemd-analyze", "verify", tmp_path / "opt/pump.service").stderr
