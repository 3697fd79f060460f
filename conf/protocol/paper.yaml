# The paper's own recipe.
rule: paper
max_cycles: 30
max_steps: 3000
