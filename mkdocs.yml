site_name: pp_dhsizing
site_description: Least-cost routing and pipe sizing of district heating networks with pandapipes
strict: true
use_directory_urls: false  # so that site/index.html can be opened as a file

theme:
  name: readthedocs
  highlightjs: false  # it would be loaded from another host
  navigation_depth: 2
extra_css: [manual.css]
hooks: [docs/equations.py]

exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - index.md
      - getting_started.md
      - glossary.md
  - How to design a network:
      - how-to/qgis.md
      - how-to/screening.md
      - how-to/input.md
      - how-to/own_nets.md
      - how-to/catalogues.md
      - how-to/prices.md
      - how-to/load_cases.md
      - how-to/security.md
      - how-to/report.md
      - how-to/business_case.md
      - how-to/edit_in_gis.md
      - how-to/move_a_project.md
      - how-to/troubleshooting.md
  - How to go further:
      - how-to/sensitivity.md
      - how-to/sweeps.md
      - how-to/operation.md
      - how-to/water_gas.md
      - how-to/epanet.md
      - how-to/regional_supply.md
      - how-to/hydrogen.md
  - Methods:
      - methods/screening.md
      - methods/layout.md
      - methods/routing.md
      - methods/sizing.md
      - methods/pipe_system.md
      - methods/limits.md
      - methods/stations.md
      - methods/parallel_pipes.md
      - methods/costs.md
      - methods/business.md
      - methods/year.md
      - methods/pressure_loss.md
      - methods/heat_loss.md
      - methods/optimiser.md
      - methods/meshes.md
      - methods/security.md
      - methods/stepwise.md
      - methods/operation.md
      - methods/water_gas.md
  - Reference:
      - reference/commands.md
      - reference/settings.md
      - reference/api.md
      - reference/input_formats.md
      - reference/catalogues.md
      - reference/layers.md
      - reference/findings.md
      - reference/summary.md
      - reference/net_json.md
      - bibliography.md
  - The project:
      - validation.md
      - performance.md
      - architecture.md
