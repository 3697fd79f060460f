# Your own packing, from system.path. It is relaxed first.
_target_: system.file
path: ???
format: null # by default from the file's content or name
box: null # a length, a length for each axis, or one edge vector a row
frame: null # by default the last
columns: null # [x, y, radius], or {r: radius}
diameters: null # for a file that has none: one for all, or one for each type
dimension: null
periodic: false # read it as periodic even if it has walls
