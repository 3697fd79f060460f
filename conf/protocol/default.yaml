# Age under a weak drift, and retry only if that leaves an end unmarked.
rule: age
