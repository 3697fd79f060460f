# @package _global_
# An elastic constant, by default over [0.2, 0.23].
target: {name: c_xxxx}
range: {min: 0.2, max: 0.23}
