# Lower the rate as the cycles settle, and retry until both ends are marked.
rule: anneal
max_cycles: 1000
max_first_steps: 10000
