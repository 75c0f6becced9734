site_name: uqgeo
strict: true
use_directory_urls: false
theme: {name: readthedocs, highlightjs: false}
hooks: [docs/generate.py]
exclude_docs: "*.py*"
validation: {omitted_files: warn, anchors: warn}
nav:
  - index.md
  - Tutorials: [tutorial-calibration.md, tutorial-design.md, tutorial-sensitivity.md]
  - Your own case: [studies.md, data-files.md, models.md, distributions.md, random-fields.md, long-runs.md]
  - Analyses: [monte-carlo.md, sensitivity.md, reliability.md, calibration.md, results.md]
  - Models: [slug-tests.md, grouting.md, layered-soil.md, clay.md, slopes.md, liquefaction.md, site-response.md]
  - Reference: [model-reference.md, api-reference.md, limits.md, verification.md, performance.md, development.md]
