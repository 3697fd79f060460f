# @package _global_
# An elastic constant, by default over [0.12, 0.16].
target: {name: c_xxyy}
range: {min: 0.12, max: 0.16}
