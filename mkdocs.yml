# The manual. `mkdocs build --strict` writes it to site/, and `mkdocs serve` shows it while you write.
site_name: acausal
site_description: Equation-based modelling, simulation and control of sewers and treatment plants
exclude_docs: |
  /tools/
watch: [notebooks]
hooks: [docs/tools/hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # no web fonts: the site needs no network
  icon:
    logo: material/waves
  palette:
    primary: blue grey
    accent: teal
  features:
    - content.code.copy
    - navigation.footer
    - navigation.indexes
    - navigation.sections
    - navigation.tabs
    - navigation.top
    - search.highlight
    - toc.follow
extra_css: [assets/style.css]
extra:
  generator: false
  polyfills: [assets/iframe-worker.js]

plugins:
  - offline  # so that the pages and their search work from files, with no server
  - search:
      separator: '[\s\-,:!?=\[\]()"`/]+|\.(?!\d)'  # so that "simulate" finds System.simulate

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # as in the repository

nav:
  - Home: index.md
  - getting-started.md
  - Tutorials:
      - tutorials/index.md
      - Lessons:
          - tutorials/1-components.md
          - tutorials/2-index-and-diagnoses.md
          - tutorials/3-linearisation-and-tuning.md
          - tutorials/4-model-to-mpc.md
          - tutorials/5-swmm-to-mpc.md
          - tutorials/6-calibration.md
      - Plants:
          - Henriksdal: tutorials/henriksdal.md
          - Rya: tutorials/rya.md
          - Fredericia: tutorials/fredericia.md
          - Bromma: tutorials/bromma.md
          - Soft sensor: tutorials/soft-sensor.md
  - How-to:
      - how-to/index.md
      - Modelling:
          - how-to/write-a-model.md
          - how-to/connect-components.md
          - how-to/events.md
          - how-to/delays.md
          - how-to/water.md
          - how-to/surge.md
          - how-to/control-loops.md
          - how-to/blowers.md
          - how-to/biology.md
          - how-to/swmm.md
          - how-to/hydrology.md
          - how-to/water-quality.md
          - how-to/streets-and-culverts.md
          - how-to/modelica.md
      - Simulation:
          - how-to/simulate.md
          - how-to/save.md
          - how-to/report.md
          - how-to/initial-values.md
          - how-to/troubleshooting.md
          - how-to/plant-data.md
          - how-to/sweeps.md
      - Analysis and control:
          - how-to/linearize.md
          - how-to/optimal-control.md
          - how-to/mpc.md
          - how-to/control-a-network.md
          - how-to/calibrate.md
          - how-to/estimate-states.md
      - Tools:
          - how-to/command-line.md
          - how-to/test-bench.md
          - how-to/fmi.md
          - how-to/extend.md
  - Studies:
      - studies/index.md
      - Henriksdal: studies/henriksdal.md
      - Rya: studies/rya.md
      - Fredericia: studies/fredericia.md
      - Bromma: studies/bromma.md
      - Soft sensor: studies/soft-sensor.md
      - BSM1: studies/bsm1.md
      - BSM2: studies/bsm2.md
  - Reference:
      - reference/index.md
      - The core:
          - reference/language.md
          - reference/functions.md
          - reference/smooth.md
          - reference/data.md
          - reference/simulation.md
          - reference/analysis.md
          - reference/optimal-control.md
          - reference/estimation.md
          - reference/sweeps.md
          - reference/fmi.md
          - reference/errors.md
      - The libraries:
          - reference/water.md
          - reference/hydrology.md
          - reference/biology.md
          - reference/air.md
          - reference/control.md
          - reference/swmm.md
          - reference/reporting.md
          - reference/rtc.md
      - reference/studies.md
      - reference/command.md
  - Explanation:
      - explanation/index.md
      - explanation/compiler.md
      - explanation/solvers.md
      - explanation/events.md
      - explanation/initialization.md
      - explanation/optimization.md
      - explanation/estimation.md
      - explanation/data-files.md
      - explanation/swmm.md
      - explanation/hydrology.md
      - explanation/stored-formats.md
      - explanation/architecture.md
      - validation.md
      - benchmarks.md
      - glossary.md
