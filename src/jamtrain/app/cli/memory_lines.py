"""What a run remembered, how it came to, and what its control shows, in plain words."""

from collections.abc import Mapping
from typing import Any

from jamtrain.memory.assessment import EDGE_TOLERANCE
from jamtrain.records.run_folder import memories_in

_KINDS = {
    "two_sided": "two-sided memory",
    "lower_only": "memory of the lower end only",
    "upper_only": "memory of the upper end only",
    "none": "no memory",
}
_MEANINGS = {
    "two_sided": "Training to a target between the edges and back changes nothing. Past either edge it does.",
    "lower_only": "Training below the lower edge and back leaves a change. Nothing so marks the upper end.",
    "upper_only": "Training above the upper edge and back leaves a change. Nothing so marks the lower end.",
}
_BACKINGS = {
    "contact": "is backed by a contact",
    "constraint": "is backed by a constraint",
    "function": "is backed by a kink",
    "none": "has no Type 2 kink behind it",
}


def memory_lines(result: Mapping[str, Any]) -> list[str]:
    """A result of release 0.1 says nothing of retries, backing or control, and gets no line on them."""
    lines = []
    alone = result.get("without_retries") or {}
    for feature, (memory, trained) in enumerate(zip(memories_in(result), result["ranges"], strict=True)):
        remarks = [_MEANINGS.get(memory["kind"]), _backing(memory)]
        if result.get("retries"):
            first = _KINDS[memories_in(alone)[feature]["kind"]]
            remarks.append(f"This state was selected by retrying. Cycling alone had made {first}.")
        elif alone and memory["kind"] != "none":
            remarks.append("It formed by cycling alone: nothing was retried or selected.")
        if not feature and result.get("before_cycling") and result["cycles"]:
            remarks.append(_control(result["before_cycling"], trained))
        lines += [_headline(memory, trained), *(f"  {remark}" for remark in remarks if remark)]
    return lines


def _headline(memory: Mapping[str, Any], trained: Mapping[str, Any]) -> str:
    cycled = trained["observable"] if trained["hold"] is None else "the packing fraction"
    edges = ", ".join(
        f"no {side} edge" if memory[side] is None else f"{side} edge at {memory[side]:.3g}"
        for side in ("lower", "upper")
    )
    kind = _KINDS.get(memory["kind"], memory["kind"])
    return f"{cycled} cycled over [{trained['min']:g}, {trained['max']:g}]: {kind} ({edges})"


def _backing(memory: Mapping[str, Any]) -> str:
    found = {side: each for side in ("lower", "upper") if (each := memory.get(f"{side}_backing"))}
    if len(found) == 2 and found["lower"] == found["upper"]:
        return f"Each edge {_BACKINGS[found['lower']]}."
    return " ".join(f"The {side} edge {_BACKINGS[each]}." for side, each in found.items())


def _control(before: Mapping[str, Any], trained: Mapping[str, Any]) -> str:
    if (lower := before["lower"]) is None:
        unmet = f" ({before['unconverged']} readings did not reach their target)" * bool(
            before["unconverged"]
        )
        return f"Control: before cycling, the same readout found no lower edge{unmet}."
    at_the_end = abs(lower - trained["min"]) <= EDGE_TOLERANCE * (trained["max"] - trained["min"])
    meaning = "so this run cannot show that cycling made it" if at_the_end else "away from the range's end"
    return f"Control: before cycling, the readout already had a lower edge at {lower:.3g}, {meaning}."
