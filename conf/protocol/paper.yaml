# The paper's own recipe.
rule: paper
max_cycles: 30
max_steps: 3000
max_first_steps: 10000
