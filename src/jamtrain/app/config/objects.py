"""Settings become the library's own objects, which is what checks them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from jamtrain.app.config.conversion import build, convert, keywords_for, target_of
from jamtrain.errors import InputError
from jamtrain.landscapes.packings import PackingLandscape
from jamtrain.landscapes.parameters import Parameters
from jamtrain.mechanics.compression import check_goal
from jamtrain.mechanics.potentials import Potential
from jamtrain.memory.readout import ReadoutSettings
from jamtrain.packing.mixture import Mixture
from jamtrain.packing.particles import Packing
from jamtrain.runs.experiment import Experiment, System, Task
from jamtrain.runs.functions import FROM_PYTHON, load_function, signature_of
from jamtrain.runs.settings import Output, Target, checked_seed, range_of, with_defaults
from jamtrain.training.optimizers import Optimizer
from jamtrain.training.protocol import CycleProtocol, Range

# The objects that were passed from Python, by the names that the settings have for them.
Given = Mapping[str, Any]


def experiment_of(settings: Mapping[str, Any], given: Given) -> Experiment:
    settings = with_defaults(settings)
    further = convert(settings["range"]["then"], tuple[Mapping[str, Any], ...], "range.then")
    first = {name: value for name, value in settings["range"].items() if name != "then"}
    potential = build(target_of(settings.get("potential"), "potential"), settings["potential"], "potential")
    engine = dict(settings.get("engine") or {})
    optimizer = dict(settings["optimizer"])
    if optimizer["final_learning_rate"] is None:  # until the size of the system is known
        del optimizer["final_learning_rate"]
    constraints, draw = settings.get("constraints"), settings["system"].get("_draw_")
    return Experiment(
        settings=settings,
        task=task_of(settings),
        seed=seed_of(settings),
        source=settings["source"] and Path(settings["source"]),
        potential=potential,
        parameters=build(Parameters, settings["parameters"], "parameters"),
        target=build(Target, settings["target"], "target"),
        ranges=(build(range_of, first, "range"), *map(_further_range, further)),
        optimizer=build(Optimizer, optimizer, "optimizer"),
        protocol=_with_rule(build(CycleProtocol, settings["protocol"], "protocol"), given),
        readout=build(ReadoutSettings, settings["readout"], "readout"),
        output=build(Output, settings["output"], "output"),
        engine=engine.pop("name", "sparse"),
        engine_options=keywords_for(PackingLandscape, engine, "engine", 2),
        make_system=partial(_system, settings["system"], potential, given),
        constrain=_when_needed(constraints, "constraints") if constraints else None,
        draw=_when_needed({"_target_": draw}, "system._draw_") if draw else None,
    )


def seed_of(settings: Mapping[str, Any]) -> int:
    return checked_seed(convert(settings["seed"], int, "seed"))


def task_of(settings: Mapping[str, Any]) -> Task:
    node = dict(settings.get("task") or {})
    function, name = target_of(node, "task"), node.pop("name", "task")
    conclude = (
        _when_needed({"_target_": node["_conclude_"]}, "task._conclude_") if "_conclude_" in node else None
    )
    return Task(name, partial(function, **keywords_for(function, node, "task", 1)), conclude)


def _when_needed(node: Mapping[str, Any], setting: str) -> Callable[..., Any]:
    """The node's function, which is not loaded until it is called."""
    return lambda *arguments: build(target_of(node, setting), node, setting, *arguments)


def _system(
    node: Mapping[str, Any], potential: Potential, given: Given, seed: int
) -> tuple[System, dict[str, float]]:
    """A function that takes `packing_fraction` or `pressure` gets it. Else its packing is compressed."""
    if (name := str(node.get("_target_"))).startswith(FROM_PYTHON):
        if name not in given:
            raise InputError("this run's landscape was built in Python; pass the same one as landscape=")
        return given[name], {}
    node, make, goal = dict(node), target_of(node, "system"), {}
    takes = signature_of(make).parameters
    takes_any = any(each.kind == each.VAR_KEYWORD for each in takes.values())
    for key in ("packing_fraction", "pressure"):
        if node[key] is None and (key not in takes or takes[key].default is not takes[key].empty):
            del node[key]
        elif key not in takes and not takes_any:
            goal[key] = convert(node.pop(key), float, f"system.{key}")
    system = build(make, node, "system", seed=seed)
    if not (isinstance(system, Mixture | Packing) or hasattr(system, "follow")):
        raise InputError(
            f"system._target_={name} gave a {type(system).__name__}; "
            "it must give a Packing, a Mixture or a Landscape"
        )
    if goal and not isinstance(system, Mixture | Packing):
        raise InputError(f"system.{min(goal)} is for packings only, and this system is not one; leave it out")
    if goal:
        check_goal(potential, goal.get("packing_fraction"), goal.get("pressure"))
    return system, goal


def _with_rule(protocol: CycleProtocol, given: Given) -> CycleProtocol:
    name = str(protocol.rule)
    if name.startswith(FROM_PYTHON):
        rule = given.get(name)
    else:
        rule = load_function(name, "protocol.rule") if ":" in name else None
    if rule is None:
        return protocol
    try:
        signature_of(rule).bind(None, None, None)
    except TypeError as error:
        raise InputError(f"protocol.rule={name} must take (history, optimizer, protocol): {error}") from error
    return replace(protocol, rule=rule)


def _further_range(node: Mapping[str, Any]) -> Range:
    try:
        return build(range_of, node, "range.then")
    except InputError as error:
        raise InputError(re.sub(r"\brange\.(?!then)", "range.then.", str(error))) from error
