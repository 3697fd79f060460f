"""Write the folders of a release into VERSION.tar.xz, beside this file. Never write one again.

Run it with that release first on PYTHONPATH: `PYTHONPATH=CHECKOUT/src python make.py CHECKOUT VERSION`.
"""

import json
import shlex
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

# The tests move the folders from here, so the name need only be short and free.
WHERE = Path("/tmp/jamtrain-release")

BARE = "tracking=none output.figures=false"
TOY = "system=toy3d protocol=default 'readout.targets=[-0.1,0.3,0.6,1.1]' output.figures=false"
PACKING = (
    "system=small range.min=0.5 range.max=0.6 range.step=0.05 protocol.max_steps=1000 "
    f"'readout.targets=[0.48,0.55,0.61]' readout.max_steps=200 {BARE}"
)
FINISHED = {
    "finished": f"{PACKING} protocol.max_cycles=2",
    "unbroken": f"{TOY} tracking=none protocol.max_cycles=8 hydra.run.dir=unbroken",
    "measured": "task=measure system.n_particles=64",
    "trained": f"task=train system=small target.value=0.5 {BARE}",
    "read": f"task=readout source=unbroken 'readout.targets=[0.5]' {BARE}",
    "sweep": f"-m {TOY} protocol.max_cycles=2 hydra.launcher.n_jobs=1 seed=0,1",
    "sizes": "-m task=measure system.n_particles=64 hydra.launcher.n_jobs=1 seed=0,1",
}
KILLED = {
    "killed": f"{TOY} tracking=none protocol.max_cycles=8",
    "killed_packing": f"{PACKING} seed=1 protocol.max_cycles=6 hydra.run.dir=named",
}

# The options whose folders depend on a file of the user's, and those that make no folder.
LEFT_OUT = ("function", "file", "inequality", "readout", "probe", "report", "sync", "dashboard")
NEEDS = {"task=train": "target.value=0.4", "constraints=bounds": "constraints.bounds.min=0.5"}

_PROGRAM = """
import logging, math, os, sys
from jamtrain.app import cycle_task
from jamtrain.app.main import main

class Killer(logging.Handler):
    def emit(self, record):
        if record.getMessage().startswith(sys.argv[1]):
            os.kill(os.getpid(), 9)

cycle_task.CHECKPOINT_SHARE = math.inf
logging.getLogger("jamtrain").addHandler(Killer())
for command in sys.argv[2:]:
    assert main(command.split("\\n")) == 0
"""


def run(*commands, killed_at="never"):
    words = ["\n".join(shlex.split(each)) for each in commands]
    ended = subprocess.run(
        [sys.executable, "-c", _PROGRAM, killed_at, *words], cwd=WHERE, capture_output=True
    )
    assert ended.returncode == (0 if killed_at == "never" else -9), ended.stderr
    return ended.stdout.decode().splitlines()


def folders_of(commands):
    lines = run(*(f"--check {each}" for each in commands))
    return {each: line.split()[-1] for each, line in zip(commands, lines, strict=True)}


def main(checkout, version):
    WHERE.mkdir()
    files = [*Path(checkout).glob("conf/*/*.yaml"), *Path(checkout).glob("sweeps/*.yaml")]
    options = [f"{path.parent.name}={path.stem}" for path in sorted(files) if path.stem not in LEFT_OUT]
    further = [
        "",
        "target=G range.min=0.01 range.max=0.02",
        "system.n_particles=512",
        "-m seed=0,1 range=narrow,high",
    ]
    names = folders_of([f"{each} {NEEDS.get(each, '')}".strip() for each in (*options, *further)])
    made = {}
    for name, command in (FINISHED | KILLED).items():
        made[name] = {"command": command, "folder": folders_of([command])[command]}
        run(command, killed_at="cycle   3" if name in KILLED else "never")
    for path in [*WHERE.rglob("*.png"), *WHERE.rglob("report.html")]:  # they are large, and are drawn again
        path.unlink()
    contents = {"where": str(WHERE), "made": made, "names": names}
    Path(__file__).with_name(f"{version}.json").write_text(json.dumps(contents, indent=1) + "\n")
    with tarfile.open(Path(__file__).with_name(f"{version}.tar.xz"), "x:xz") as archive:
        archive.add(WHERE, ".", filter=lambda member: member.replace(uname="", gname="", deep=False))
    shutil.rmtree(WHERE)


if __name__ == "__main__":
    main(*sys.argv[1:])
