# Lower the rate as the cycles settle.
rule: anneal
