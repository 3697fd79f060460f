# Write summary.csv and report.html for the sweep in source=.
name: report
_target_: task.report
_works_on_: folder
