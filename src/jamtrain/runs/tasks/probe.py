"""task=probe: the kinks along a finished run's last cycle, and the verdicts on P1, P2 and P3."""

from pathlib import Path
from typing import Any

from jamtrain.memory.discontinuities import COLUMNS, ProbeSettings
from jamtrain.memory.predictions import PREDICTIONS, SOURCES, Finding, Probe, count_verdicts, probe
from jamtrain.records.run_folder import DISCONTINUITIES, FIGURES, memories_in, read_result
from jamtrain.records.tables.sweep_tables import load_sweep, write_spreadsheet
from jamtrain.runs.job import Job
from jamtrain.runs.stored_run import landscape_in, training_in
from jamtrain.runs.tasks import exports

COUNTS = "predictions.csv"


def run(job: Job, scan: ProbeSettings) -> dict[str, Any]:
    """The verdicts on a second range are `P1_1` and so on."""
    import pandas as pd

    source = job.experiment.source
    assert source
    training, landscape = training_in(source, job.experiment), landscape_in(source, job.experiment)
    trained, last = read_result(source), training.last_whole_cycle
    job.show("scanning the line through the two ends")
    features = range(len(training.ranges)) if last and last.index else ()
    probes = [probe(landscape, training, scan, feature) for feature in features]
    tables = [each.scan.table().assign(feature=each.feature) for each in probes]
    table = pd.concat(tables) if tables else pd.DataFrame(columns=[*COLUMNS, "feature"])
    write_spreadsheet(table, job.folder / DISCONTINUITIES)

    unprobed = dict.fromkeys(PREDICTIONS, Finding("untested", "the run has no whole cycle"))
    memories = memories_in(trained) or [{}]
    verdicts, reasons = {}, {}
    for feature, findings in enumerate([each.findings for each in probes] or [unprobed]):
        suffix, kind = f"_{feature}" * (feature > 0), memories[feature].get("kind", "none")
        verdicts[f"remembered{suffix}"] = kind
        for name, finding in findings.items():
            forgotten = name.startswith("P2") and kind not in ("two_sided", f"{name[3:]}_only")
            aside = "; P2 claims nothing here, as this end is not remembered"
            verdicts[name + suffix] = finding.verdict
            reasons[name + suffix] = finding.reason + aside * (forgotten and finding.verdict == "fails")
        for end in ("lower", "upper"):
            sources = probes[feature].sources_at(end) if probes else []
            verdicts[f"{end}_kink{suffix}"] = " and ".join(sources) or "none"
    lines = [f"  {name} {verdicts[name]}: {reason}" for name, reason in reasons.items()]

    warnings = [*training.verdict.warnings, *(text for each in probes for text in _warnings(each))]
    with exports.drawing(job, warnings) as wanted:
        for each in probes if wanted else ():
            from jamtrain.figures.probe import plot_probe
            from jamtrain.figures.style import save_figure

            name = f"discontinuities_{each.feature}.png" if each.feature else "discontinuities.png"
            save_figure(plot_probe(each), job.folder / FIGURES / name)
    found = (
        f"the kinks on the line ({len(table)}) are in {DISCONTINUITIES}"
        if probes
        else training.verdict.reason
    )
    return {
        "status": "converged" if probes else "not_converged",
        "reason": "\n".join([found, *lines]),
        "warnings": warnings,
        "source": source,
        "training_status": training.verdict.status,
        **verdicts,
        "findings": reasons,
    }


def conclude(folder: Path) -> str:
    """Count the verdicts of a sweep of probes, into predictions.csv and as a table to print."""
    runs = load_sweep(folder).runs
    counts = count_verdicts(runs)
    write_spreadsheet(counts, folder / COUNTS)
    unused = [f"by_{source}" for source in SOURCES if not counts[f"by_{source}"].any()]
    shown = counts.drop(columns=unused + ["group"] * (counts["group"].nunique() == 1))
    heading = f"{runs['absorbed'].sum()} of the {len(runs)} runs are absorbed, and counted in {COUNTS}:"
    return f"{heading}\n{shown.astype('string').fillna('').to_string(index=False)}"


def _warnings(probed: Probe) -> list[str]:
    scan, margin = probed.scan, probed.settings.margin
    first, last = scan.stations[0].gamma, scan.stations[-1].gamma
    warnings = []
    if first > -margin or last < 1 + margin:
        warnings.append(
            f"the landscape gave out, so the scan covers only gamma from {first:.3g} to {last:.3g}"
        )
    if unsure := [f"{each.gamma:.4g}" for each in scan.discontinuities if not each.type_holds]:
        warnings.append(f"the type depends on the offset from the kink at gamma = {', '.join(unsure)}")
    return warnings
