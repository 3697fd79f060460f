"""Make .venv and install jamtrain in it: `install.py STAMP [EXTRA...]`. environment.sh calls this."""

import fcntl
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV, LOCK = ROOT / ".venv", ROOT / "requirements.lock"
PYTHON = VENV / "bin" / "python"


def succeeds(*command: str | Path) -> bool:
    return subprocess.run(command, cwd=ROOT, stdin=subprocess.DEVNULL).returncode == 0


def install(extras: list[str]) -> None:
    print(f"Setting up {VENV}. This takes a few minutes, and only the first time.", flush=True)
    if not (PYTHON.exists() and (VENV / "bin" / "pip").exists()) and not succeeds(
        sys.executable, "-m", "venv", VENV
    ):
        sys.exit("error: this Python cannot make a virtual environment; on Debian, install python3-venv")
    pinned = ("--quiet", "--constraint", LOCK.name)
    project = ("--editable", f".[{','.join(extras)}]" if extras else ".")
    pip = (PYTHON, "-m", "pip", "install", "--disable-pip-version-check", *pinned)
    # Without compiled bytecode, importing MLflow and JAX MD takes many seconds.
    uv = (PYTHON, "-m", "uv", "pip", "install", "--python", PYTHON, "--compile-bytecode", *pinned)
    # uv is many times faster, but only pip reads a site's pip.conf.
    if not ((succeeds(*pip, "uv") and succeeds(*uv, *project)) or succeeds(*pip, *project)):
        sys.exit("error: the packages could not be installed; the same command tries again")
    succeeds(PYTHON, "-m", "compileall", "-q", "src")


def main(stamp: str, *extras: str) -> None:
    stamps = [VENV / f"installed-{name}" for name in ("jamtrain", *extras)]
    VENV.mkdir(exist_ok=True)
    with (VENV / "installing.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # of several commands started at once, one installs
        if not (PYTHON.exists() and all(path.exists() and path.read_text() == stamp for path in stamps)):
            install(list(extras))
            for path in stamps:
                path.write_text(stamp)


if __name__ == "__main__":
    main(*sys.argv[1:])
