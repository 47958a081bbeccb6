site_name: napari-neighfilt
site_dir: build/site
theme: readthedocs
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - installing.md
  - upgrading.md
  - tutorial.md
  - In napari:
      - widgets.md
      - preview.md
      - recipe-widget.md
      - files.md
      - imagej.md
      - macros.md
      - tuning.md
      - samples.md
  - Filters:
      - filters.md
      - denoising.md
      - preprocessing.md
      - borders.md
      - kernels.md
      - api.md
  - Files and large data:
      - recipes.md
      - batch.md
      - large-data.md
  - Speed:
      - benchmark.md
      - performance.md
  - Developing:
      - architecture.md
      - stencils.md
      - adding-a-filter.md
      - releasing.md
