# No constraints.
_target_: constraints.all
bounds: null
area_fraction: null
inequality: null
