# The target held at 0.4, while the packing fraction cycles over [0.93, 0.97].
min: 0.93
max: 0.97
hold: 0.4
