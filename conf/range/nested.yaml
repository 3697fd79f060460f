# [0, 0.5], then [0.15, 0.35] inside it.
min: 0.0
max: 0.5
then:
  - {min: 0.15, max: 0.35}
