"""The public names are closed under their own signatures, and what they give prints in a few lines."""

import inspect
import subprocess
import sys
from typing import get_args, get_type_hints

import pandas as pd
import yaml
from command_line import ROOT, succeed
from matplotlib.figure import Figure

import jamtrain
from jamtrain.records.codec import field_names

PUBLIC = {name: getattr(jamtrain, name) for name in jamtrain.__all__}

# What only the training loop and the compiled penalty call.
INNER_WORKINGS = {"Optimizer.stepper", "Walls.excess_from"}


def types_in(hint):
    inner = hint if isinstance(hint, list) else get_args(hint)
    return {kind for each in inner for kind in types_in(each)} | ({hint} if isinstance(hint, type) else set())


def hints_of(name, public):
    """Those of a function, or of a class's fields, properties and methods, by `Class.member`."""

    def hints(of):
        return get_type_hints(of, localns={"pd": pd, "Figure": Figure})

    if not isinstance(public, type):
        return {name: list(hints(public).values())}
    found = {f"{name}.{field}": hint for field, hint in hints(public).items() if field[0] != "_"}
    for key, member in inspect.getmembers(public):
        function = getattr(member, "fget", None) or getattr(member, "func", member)
        if inspect.isfunction(function) and (key == "__init__" or key[0] != "_"):
            found[f"{name}.{key}"] = list(hints(function).values())
    return found


def test_every_type_that_a_public_name_takes_or_gives_is_public():
    hidden = {
        f"{kind.__name__} in {place}"
        for name, public in PUBLIC.items()
        for place, hint in hints_of(name, public).items()
        for kind in types_in(hint)
        if kind.__module__.startswith("jamtrain") and kind not in PUBLIC.values()
        if place not in INNER_WORKINGS
    }
    assert hidden == set()


def with_parts(value):
    yield value
    if names := field_names(type(value)):
        parts = [getattr(value, name) for name in names]
    else:
        parts = value.values() if isinstance(value, dict) else value if isinstance(value, tuple) else ()
    for part in parts:
        yield from with_parts(part)


def test_everything_that_a_run_gives_prints_in_a_few_lines(tmp_path):
    words = "system=toy3d range.step=1 readout.resolution=10 tracking=none output.figures=false"
    run = jamtrain.run(*words.split(), folder=tmp_path)
    packing = jamtrain.prepare(jamtrain.Mixture(128, 32))
    solid = jamtrain.PackingLandscape(packing)
    bounded = jamtrain.Constrained(solid, bounds := jamtrain.Bounds(min=0.5))
    values = (
        *(run, jamtrain.probe(run.landscape, run.training), jamtrain.assess(run.training, run.readout)),
        *(jamtrain.measure(packing), solid, bounded, bounds.walls(solid), jamtrain.load_sweep(tmp_path)),
        *(
            jamtrain.train(solid, 0.4, max_steps=5),
            solid.follow(solid.start, "nu").evaluate(solid.start.theta),
        ),
    )
    texts = [(type(each), repr(each)) for each in with_parts(values) if type(each) in PUBLIC.values()]
    assert {jamtrain.Training, jamtrain.Discontinuity, jamtrain.Point, jamtrain.Task} <= dict(texts).keys()
    assert {kind: text for kind, text in texts if len(text) > 500 or "object at 0x" in text} == {}
    assert run.training.verdict.status in repr(run.training)


def test_the_version_is_the_same_everywhere():
    assert succeed("--version").out == f"jamtrain {jamtrain.__version__}\n"
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == jamtrain.__version__


def test_importing_the_package_loads_no_library():
    script = "import sys, jamtrain; jamtrain.__version__; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "hydra", "numba"} & set(loaded.split())
