format: jb-book
root: book/index
parts:
  - caption: Try it
    chapters:
      - file: book/explore
      - file: book/one-page
      - file: book/teaching
  - caption: I. The paper
    chapters:
      - file: book/introduction
      - file: book/master-equation
      - file: book/mean-field
      - file: book/gillespie
      - file: book/van-kampen
      - file: book/power-spectrum
      - file: book/resonance
      - file: book/replication
  - caption: II. Beyond the paper
    chapters:
      - file: book/reaction-schemes
      - file: book/validity
      - file: book/real-cell
      - file: book/spikes
      - file: book/least-action
      - file: book/experiment
      - file: book/limit-cycle
      - file: book/hopf-point
      - file: book/fine-tuning
      - file: book/left-out
  - caption: III. From here on
    chapters:
      - file: book/own-model
      - file: book/fitting
      - file: book/microscope
      - file: book/conclusion
  - caption: Reference
    chapters:
      - file: book/reference/running
      - file: book/reference/api
      - file: book/reference/models
      - file: book/reference/sbml
      - file: book/reference/needed-volume
      - file: book/reference/notation
      - file: book/reference/glossary
      - file: book/reference/performance
      - file: book/reference/validation
      - file: book/reference/contributing
      - file: book/reference/architecture
      - file: book/reference/bibliography
      - file: book/reference/citing
      - file: book/reference/colophon
