# The order of the site's pages.
root: index
subtrees:
  - caption: Start here
    entries:
      - file: ideas
      - file: glossary
  - caption: Notebooks
    entries:
      - file: notebooks/first-memory
      - file: notebooks/ensemble
      - file: notebooks/own-function
  - caption: How to
    entries:
      - file: own-packing
      - file: clusters
      - file: dashboard
      - file: own-function
      - file: own-potential
      - file: own-protocol
      - file: no-memory
  - caption: The science
    entries:
      - file: results
      - file: open-questions
      - file: protocol
      - file: theory
      - file: physics
  - caption: Reference
    entries:
      - file: running
      - file: python
      - file: hydra
      - file: settings
      - file: api
      - file: optimizers
      - file: files
      - file: run-folder
      - file: report
      - file: engines
      - file: speed
  - caption: The project
    entries:
      - file: changelog
      - file: contributing
      - file: developing
