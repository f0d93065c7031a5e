site_name: smoothinfer
site_description: Regression diagnostics and smoother inference with R's numbers and statsmodels' names
use_directory_urls: false
exclude_docs: "*.py"

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

validation:
  omitted_files: warn
  anchors: warn

markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Getting started: index.md
  - Coming from R: coming-from-r.md
  - Differences and limits: differences.md
  - Guides:
      - Linear models: guide/linear.md
      - Robust errors: guide/robust.md
      - Robust regression: guide/outliers.md
      - After the fit: guide/toolbox.md
      - Effects: guide/effects.md
      - Binary responses and counts: guide/glm.md
      - Counts with extra zeros: guide/zeros.md
      - Ordered responses: guide/ordinal.md
      - Formulas: guide/formulas.md
      - Bootstrap: guide/bootstrap.md
      - Additive models: guide/additive.md
      - Smoothers: guide/smoothers.md
      - Variance without a fit: guide/variance.md
      - Generalised least squares: guide/gls.md
      - Mixed models: guide/mixed.md
      - Fixed effects and instruments: guide/absorbed.md
      - Generalised linear mixed models: guide/glmer.md
      - Plots: guide/plots.md
      - Reports and tables: guide/reports.md
      - The command: guide/command.md
      - Reading files: guide/files.md
      - Tables larger than memory: guide/large-tables.md
      - The bridge to R: guide/r-bridge.md
  - Reference:
      - The models in detail: reference/models.md
      - Formulas: reference/formulas.md
      - Plots: reference/plots.md
      - Reports and tables: reference/reports.md
      - The command: reference/command.md
      - File formats: reference/files.md
      - The bridge to R: reference/r-bridge.md
      - API: api.md
  - Methods:
      - The diagnosis: methods/diagnosis.md
      - Least squares: methods/linear.md
      - Generalised linear models: methods/glm.md
      - Additive models: methods/additive.md
      - Robust regression: methods/robust-regression.md
      - Bootstrap: methods/bootstrap.md
      - Smoothing splines: methods/spline.md
      - Loess, kernels and neighbours: methods/local.md
      - Inference for smoothers: methods/smoother-inference.md
      - Differences: methods/differences.md
      - GLS and mixed models: methods/gls.md
      - Generalised linear mixed models: methods/glmer.md
      - Partitions: methods/partitions.md
  - Evidence:
      - Agreement with R: validation/sweep.md
      - R's own examples: validation/migration.md
      - The diagnosis: validation/diagnosis.md
      - Where the advice ends: validation/advice.md
      - Our defaults: validation/defaults.md
      - Dependent errors: validation/dependent_errors.md
      - Few groups: validation/few_groups.md
      - Unequal variances: validation/unequal_variances.md
      - Additive models: validation/additive.md
      - Smoother tests: validation/smoother_tests.md
      - Smoother bands: validation/smoother_bands.md
      - Chosen smoothing: validation/smoother_choice.md
      - Spatial ranges: validation/spatial_range.md
      - Binning: validation/binning.md
      - Bootstrap intervals: validation/bootstrap.md
      - Difference-based intervals: validation/differences.md
      - Speed and memory: validation/benchmark.md
      - Speed of large jobs: validation/large_jobs.md
  - Contributing: contributing.md
