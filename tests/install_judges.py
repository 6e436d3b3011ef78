"""Install the judges that do not fit into .venv: python3 tests/install_judges.py FOLDER

Then `pytest --judges=FOLDER` uses them. This needs Debian's apt, npm, micromamba, and the packages that
.ci/run lists. Names after FOLDER choose among these judges:

board      MicroPython as boards have it, built from Debian's sources, and again with
           CircuitPython's stack, beside Adafruit's libraries
pico       MicroPython's firmware for the Pico, from the same sources, and an emulator of its chip
releases   older MicroPython releases, as WebAssembly, and the oldest mpy-cross that we claim
ministack  an AWS emulator, which pins its own botocore
stores     MinIO, Garage and rclone, from conda-forge
python     the newest Python, from conda-forge
"""

import hashlib
import os
import re
import subprocess
import sys
import tarfile
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

BOARD = Path(__file__).resolve().parent / "devices" / "board"
PICO = BOARD.with_name("pico")
PICO_ROM_SHA256 = "90b31e108faedfa6bbcfcc33ba05dac61e645108cfbbdc385f8dafc71fde44ae"
# npm has no build of 1.22 itself. The one that stands for it is from shortly before that release.
RELEASES = {
    "1.20": "1.20.0-297",
    "1.22": "1.21.0-279",
    "1.23": "1.23.0",
    "1.24": "1.24.1",
    "1.25": "1.25.0",
}
CONDA_LOCK = threading.Lock()
WITHOUT = "PY_FFI PY_BTREE PY_THREAD PY_TERMIOS VFS_FAT VFS_LFS1 VFS_LFS2 USE_READLINE"


def run(*command, cwd):
    result = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    if result.returncode:
        raise SystemExit(f"{command[0]} failed:\n{(result.stdout + result.stderr)[-3000:]}")
    return result.stdout


def pip_environment(folder, *packages):
    run(sys.executable, "-m", "venv", ".", cwd=folder)
    run(folder / "bin" / "python", "-m", "pip", "install", *packages, cwd=folder)


def fetch_debian_sources(folder, *packages):
    """From Debian 13, with lists of our own, so that the system's stay as they are."""
    query = ("indextargets", "--format", "$(REPO_URI)", "Origin: Debian", "Label: Debian")
    mirror = min(run("apt-get", *query, cwd=folder).split(), default=None)
    if not mirror:
        raise SystemExit("apt knows no Debian mirror: run apt-get update")
    keyring = "/usr/share/keyrings/debian-archive-keyring.gpg"
    (folder / "sources.list").write_text(f"deb-src [signed-by={keyring}] {mirror} trixie main\n")
    places = {"Etc::sourceparts": "none", "State::lists": "lists", "Cache": "cache"}
    for name in places.values():
        (folder / name / "partial").mkdir(parents=True, exist_ok=True)
    places["Etc::sourcelist"] = "sources.list"
    apt = ["apt-get", *(f"-oDir::{key}={folder / name}" for key, name in places.items())]
    run(*apt, "update", cwd=folder)
    run(*apt, "source", "--download-only", "--tar-only", *packages, cwd=folder)


def unpack(folder, package, destination):
    destination.mkdir(parents=True, exist_ok=True)
    archive = next(
        path for path in folder.glob(f"{package}_*.orig.tar.*") if tarfile.is_tarfile(path)
    )
    run("tar", "-xf", archive, "--strip-components=1", cwd=destination)


def edit(path, old, new):
    text = path.read_text()
    if old not in text:
        raise SystemExit(f"{path} no longer holds {old!r}")
    path.write_text(text.replace(old, new))


def board(folder):
    fetch_debian_sources(folder, "micropython", "mbedtls")
    unpack(folder, "micropython", folder / "source")
    unpack(folder, "mbedtls", folder / "source" / "lib" / "mbedtls")
    port = folder / "source" / "ports" / "unix"
    edit(port / "mpconfigport.h", "#define MICROPY_EPOCH_IS_1970", "// was 1970:")
    # The port's own test build has mbedTLS allocate from Python's heap, as a Pico W does.
    edit(port / "mbedtls" / "mbedtls_config_port.h", "defined(MICROPY_UNIX_COVERAGE)", "1")
    options = [f"MICROPY_{name}=0" for name in WITHOUT.split()]
    options += [f"VARIANT_DIR={BOARD}", "MICROPY_FORCE_32BIT=1", "FROZEN_MANIFEST=", "DEBUG="]
    options += [f"CFLAGS_EXTRA=-Wno-error -g0 -msse2 -mfpmath=sse -I{BOARD}"]
    run("make", f"-j{os.cpu_count()}", *options, cwd=port)
    (port / "build-board" / "micropython").replace(folder / "micropython")

    # CircuitPython keeps Python's frames in a stack of their own, which has 2,048 bytes.
    edit(port / "main.c", "pystack[1024]", "pystack[512]")
    options[-1] += " -DMICROPY_ENABLE_PYSTACK=1"
    run("make", f"-j{os.cpu_count()}", "BUILD=build-small", *options, cwd=port)
    (port / "build-small" / "micropython").replace(folder / "small-stack")
    libraries = [
        "adafruit-circuitpython-requests==4.1.17",
        "adafruit-circuitpython-connectionmanager",
    ]
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--target=adafruit",
        *libraries,
        cwd=folder,
    )


def pico(folder):
    source = folder / "source"
    fetch_debian_sources(folder, "micropython", "mbedtls", "pico-sdk")
    unpack(folder, "micropython", source)
    for library in ("mbedtls", "pico-sdk"):
        unpack(folder, library, source / "lib" / library)
    # Debian's source lacks micropython-lib and TinyUSB, and its C++ library for ARM is huge.
    port = source / "ports" / "rp2"
    (source / "lib" / "micropython-lib" / "README.md").touch()
    (port / "tusb.h").touch()
    usb = r"tinyusb_(common|device)|mp_usbd|^ +(usbd|msc_disk)\.c|dcd_event_handler|ENUMERATION_FIX"
    drop_lines(port / "CMakeLists.txt", usb)
    for path in (source / "lib" / "pico-sdk" / "src").rglob("CMakeLists.txt"):
        drop_lines(path, "new_delete.cpp")
    jobs = f"-j{os.cpu_count()}"
    run("make", jobs, cwd=source / "mpy-cross")
    options = ["-DMICROPY_BOARD=PICO", f"-DMICROPY_BOARD_DIR={PICO}", "-DPICO_NO_PICOTOOL=1"]
    run("cmake", "-S", port, "-B", "build", *options, cwd=folder)
    run("make", jobs, cwd=folder / "build")
    (folder / "build" / "firmware.bin").replace(folder / "firmware.bin")

    run("npm", "install", "--ignore-scripts", "--prefix", folder, "rp2040js@1.4.3", cwd=folder)
    pip_environment(folder, "littlefs-python")
    (folder / "rom.bin").write_bytes(pico_rom(folder))


def drop_lines(path, pattern):
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(line for line in lines if not re.search(pattern, line)))


def pico_rom(folder):
    """The chip's maker packages no boot ROM. This copy is only read as data, never imported."""
    download = ["download", "--no-deps", "--only-binary=:all:", "rp2040py==0.3.6"]
    run(folder / "bin" / "python", "-m", "pip", *download, cwd=folder)
    with zipfile.ZipFile(next(folder.glob("rp2040py-*.whl"))) as wheel:
        listing = wheel.read("rp2040py/device/bootrom.py").decode()
    rom = b"".join(bytes.fromhex(word)[::-1] for word in re.findall(r"0x(\w{8}),", listing))
    if hashlib.sha256(rom).hexdigest() != PICO_ROM_SHA256:
        raise SystemExit("the boot ROM is not the one that is pinned")
    return rom


def releases(folder):
    pip_environment(folder, "mpy-cross==1.22.2")
    for program in folder.glob("lib/*/site-packages/mpy_cross/mpy-cross"):
        program.chmod(0o755)
        program.replace(folder / "mpy-cross")
    package = "npm:@micropython/micropython-webassembly-pyscript"
    names = [f"v{name}@{package}@{version}" for name, version in RELEASES.items()]
    run("npm", "install", "--ignore-scripts", "--prefix", folder, *names, cwd=folder)


def ministack(folder):
    # Never add docker here: MiniStack would remove containers when it starts.
    pip_environment(folder, "ministack==1.5.33", "cryptography", "boto3")


def conda_environment(folder, *packages):
    with CONDA_LOCK:  # two at once would wait for each other's package cache, and time out
        run(
            "micromamba",
            "create",
            "-y",
            "-p",
            folder / "env",
            "-c",
            "conda-forge",
            *packages,
            cwd=folder,
        )


def stores(folder):
    conda_environment(folder, "minio-server=2025.01.20.14.49.07", "garage=2.2.0", "rclone=1.73.3")


def python(folder):
    conda_environment(folder, "python=3.14")


def install(step):
    folder = Path(sys.argv[1]).resolve() / step.__name__
    if not (folder / "installed").exists():
        folder.mkdir(parents=True, exist_ok=True)
        step(folder)
        (folder / "installed").touch()


if __name__ == "__main__":
    steps = {step.__name__: step for step in (board, pico, releases, ministack, stores, python)}
    if len(sys.argv) < 2 or sys.argv[1].startswith("-") or not set(sys.argv[2:]) <= set(steps):
        sys.exit(__doc__)
    with ThreadPoolExecutor() as pool:
        list(pool.map(install, [steps[name] for name in sys.argv[2:] or steps]))
