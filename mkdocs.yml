site_name: crjax
site_description: Capture–recapture estimation of population size, in JAX
site_dir: build/site
# So that the built pages also open from a folder.
use_directory_urls: false
exclude_docs: tools/

nav:
  - Home: index.md
  - A first analysis: first-analysis.md
  - Guides:
      - One list: one-list.md
      - Several lists: lists.md
      - Regions, years and trends: strata.md
      - Imperfect records: imperfect.md
      - Covariates: regression.md
      - Species and effort: effort.md
      - Simulation: simulation.md
      - The engine: engine.md
      - Choosing a method: choosing.md
      - Stress tests and planning: trust.md
      - Reading files: files.md
      - Coming from R: from-r.md
  - Methods:
      - Estimators and intervals: methods.md
      - Glossary: glossary.md
      - Bibliography: bibliography.md
  - Evidence:
      - Coverage and agreement: evidence.md
      - Speed: performance.md
      - Published results: published-results.md
  - Reference:
      - Commands and limits: reference.md
      - Python interface: api.md
  - Development:
      - Contributing: contributing.md
      - Architecture: architecture.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette: { primary: custom, accent: deep orange }
extra_css: [site.css]

hooks: [docs/tools/formulas.py]
markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search:
      # So that capture-recapture finds capture–recapture.
      separator: '[\s\-–]+'
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            docstring_section_style: list
            extensions: [docs/tools/signatures.py]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            line_length: 88
            show_attribute_values: false
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false
