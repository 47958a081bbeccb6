name: napari-neighfilt
display_name: Neighbourhood Filters
categories: ["Image Processing"]
contributions:
  commands:
    # The filters' commands, from scripts/generate.py
    - id: napari-neighfilt.adaptive_blur
      title: Adaptive Blur
      python_name: napari_neighfilt.widgets.catalogue:adaptive_blur
    - id: napari-neighfilt.add_noise
      title: Add Noise
      python_name: napari_neighfilt.widgets.catalogue:add_noise
    - id: napari-neighfilt.arithmetic
      title: Arithmetic
      python_name: napari_neighfilt.widgets.catalogue:arithmetic
    - id: napari-neighfilt.closing
      title: Closing
      python_name: napari_neighfilt.widgets.catalogue:closing
    - id: napari-neighfilt.convolve
      title: Convolve
      python_name: napari_neighfilt.widgets.catalogue:convolve
    - id: napari-neighfilt.denoise
      title: Denoise
      python_name: napari_neighfilt.widgets.catalogue:denoise
    - id: napari-neighfilt.difference_of_gaussians
      title: Difference of Gaussians
      python_name: napari_neighfilt.widgets.catalogue:difference_of_gaussians
    - id: napari-neighfilt.fill_nan
      title: Fill NaN
      python_name: napari_neighfilt.widgets.catalogue:fill_nan
    - id: napari-neighfilt.find_edges
      title: Find Edges
      python_name: napari_neighfilt.widgets.catalogue:find_edges
    - id: napari-neighfilt.gaussian
      title: Gaussian Blur
      python_name: napari_neighfilt.widgets.catalogue:gaussian
    - id: napari-neighfilt.jitter
      title: Jitter
      python_name: napari_neighfilt.widgets.catalogue:jitter
    - id: napari-neighfilt.kuwahara
      title: Kuwahara
      python_name: napari_neighfilt.widgets.catalogue:kuwahara
    - id: napari-neighfilt.laplacian_of_gaussian
      title: Laplacian of Gaussian
      python_name: napari_neighfilt.widgets.catalogue:laplacian_of_gaussian
    - id: napari-neighfilt.local_threshold
      title: Local Threshold
      python_name: napari_neighfilt.widgets.catalogue:local_threshold
    - id: napari-neighfilt.majority
      title: Majority
      python_name: napari_neighfilt.widgets.catalogue:majority
    - id: napari-neighfilt.maximum
      title: Maximum
      python_name: napari_neighfilt.widgets.catalogue:maximum
    - id: napari-neighfilt.mean
      title: Mean
      python_name: napari_neighfilt.widgets.catalogue:mean
    - id: napari-neighfilt.median
      title: Median
      python_name: napari_neighfilt.widgets.catalogue:median
    - id: napari-neighfilt.minimum
      title: Minimum
      python_name: napari_neighfilt.widgets.catalogue:minimum
    - id: napari-neighfilt.morphological_gradient
      title: Morphological Gradient
      python_name: napari_neighfilt.widgets.catalogue:morphological_gradient
    - id: napari-neighfilt.opening
      title: Opening
      python_name: napari_neighfilt.widgets.catalogue:opening
    - id: napari-neighfilt.percentile
      title: Percentile
      python_name: napari_neighfilt.widgets.catalogue:percentile
    - id: napari-neighfilt.project
      title: Project
      python_name: napari_neighfilt.widgets.catalogue:project
    - id: napari-neighfilt.remove_outliers
      title: Remove Outliers
      python_name: napari_neighfilt.widgets.catalogue:remove_outliers
    - id: napari-neighfilt.rescale
      title: Rescale
      python_name: napari_neighfilt.widgets.catalogue:rescale
    - id: napari-neighfilt.ridges
      title: Ridges
      python_name: napari_neighfilt.widgets.catalogue:ridges
    - id: napari-neighfilt.sigma_filter
      title: Sigma Filter (Lee)
      python_name: napari_neighfilt.widgets.catalogue:sigma_filter
    - id: napari-neighfilt.subtract_background
      title: Subtract Background
      python_name: napari_neighfilt.widgets.catalogue:subtract_background
    - id: napari-neighfilt.snn
      title: Symmetric Nearest Neighbour
      python_name: napari_neighfilt.widgets.catalogue:snn
    - id: napari-neighfilt.threshold
      title: Threshold
      python_name: napari_neighfilt.widgets.catalogue:threshold
    - id: napari-neighfilt.top_hat
      title: Top Hat
      python_name: napari_neighfilt.widgets.catalogue:top_hat
    - id: napari-neighfilt.unsharp_mask
      title: Unsharp Mask
      python_name: napari_neighfilt.widgets.catalogue:unsharp_mask
    - id: napari-neighfilt.variance
      title: Variance
      python_name: napari_neighfilt.widgets.catalogue:variance
    # end
    - id: napari-neighfilt.read
      title: Open an image with its axes and calibration
      python_name: napari_neighfilt.widgets.layer_files:get_reader
    - id: napari-neighfilt.write_imagej_tiff
      title: Save layers as a TIFF for ImageJ
      python_name: napari_neighfilt.widgets.layer_files:write_imagej_tiff
    - id: napari-neighfilt.write_ome_tiff
      title: Save layers as OME-TIFF
      python_name: napari_neighfilt.widgets.layer_files:write_ome_tiff
    - id: napari-neighfilt.write_ome_zarr
      title: Save layers as OME-Zarr
      python_name: napari_neighfilt.widgets.layer_files:write_ome_zarr
    - id: napari-neighfilt.recipe
      title: Recipe
      python_name: napari_neighfilt.widgets.recipe_panel.widget:RecipeWidget
    - id: napari-neighfilt.compare
      title: Compare
      python_name: napari_neighfilt.widgets.compare:CompareWidget
    - id: napari-neighfilt.batch
      title: Batch
      python_name: napari_neighfilt.widgets.batch:BatchWidget
    - id: napari-neighfilt.benchmark
      title: Benchmark
      python_name: napari_neighfilt.widgets.benchmark:BenchmarkWidget
    - id: napari-neighfilt.sample_cells
      title: Simulated cells (16-bit)
      python_name: napari_neighfilt.samples:cells
    - id: napari-neighfilt.sample_cells_clean
      title: Simulated cells (16-bit), clean
      python_name: napari_neighfilt.samples:cells_clean
    - id: napari-neighfilt.sample_nuclei
      title: Simulated nuclei (8-bit)
      python_name: napari_neighfilt.samples:nuclei
    - id: napari-neighfilt.sample_nuclei_clean
      title: Simulated nuclei (8-bit), clean
      python_name: napari_neighfilt.samples:nuclei_clean
    - id: napari-neighfilt.sample_spots
      title: Simulated spots (float)
      python_name: napari_neighfilt.samples:spots
    - id: napari-neighfilt.sample_spots_clean
      title: Simulated spots (float), clean
      python_name: napari_neighfilt.samples:spots_clean
    - id: napari-neighfilt.sample_stack
      title: Simulated z-stack (2 channels)
      python_name: napari_neighfilt.samples:stack
    - id: napari-neighfilt.sample_stack_clean
      title: Simulated z-stack (2 channels), clean
      python_name: napari_neighfilt.samples:stack_clean
    - id: napari-neighfilt.sample_pattern
      title: Test pattern
      python_name: napari_neighfilt.samples:pattern
    - id: napari-neighfilt.sample_cell
      title: Cell, quantitative phase (scikit-image)
      python_name: napari_neighfilt.samples:cell
    - id: napari-neighfilt.sample_immunohistochemistry
      title: Immunohistochemistry, RGB (scikit-image)
      python_name: napari_neighfilt.samples:immunohistochemistry
  readers:
    - command: napari-neighfilt.read
      accepts_directories: true
      filename_patterns:
        ["*.tif", "*.tiff", "*.btf", "*.tf8", "*.tf2", "*.svs", "*.lsm", "*.stk", "*.ndpi", "*.scn",
         "*.bif", "*.qptiff", "*.ptif", "*.ptiff", "*.companion.ome", "*.png", "*.zarr", "*.jpg",
         "*.jpeg", "*.czi", "*.nd2", "*.lif", "*.mrc", "*.mrcs", "*.rec", "*.map"]
  writers:
    - command: napari-neighfilt.write_imagej_tiff
      display_name: TIFF for ImageJ
      layer_types: ["image*", "labels*"]
      filename_extensions: [".tif", ".tiff"]
    - command: napari-neighfilt.write_ome_tiff
      display_name: OME-TIFF
      layer_types: ["image*", "labels*"]
      filename_extensions: [".ome.tif", ".ome.tiff"]
    - command: napari-neighfilt.write_ome_zarr
      display_name: OME-Zarr
      layer_types: ["image*", "labels*"]
      filename_extensions: [".ome.zarr", ".zarr"]
  widgets:
    # The filters' widgets, from scripts/generate.py
    - command: napari-neighfilt.adaptive_blur
      display_name: Adaptive Blur
    - command: napari-neighfilt.add_noise
      display_name: Add Noise
    - command: napari-neighfilt.arithmetic
      display_name: Arithmetic
    - command: napari-neighfilt.closing
      display_name: Closing
    - command: napari-neighfilt.convolve
      display_name: Convolve
    - command: napari-neighfilt.denoise
      display_name: Denoise
    - command: napari-neighfilt.difference_of_gaussians
      display_name: Difference of Gaussians
    - command: napari-neighfilt.fill_nan
      display_name: Fill NaN
    - command: napari-neighfilt.find_edges
      display_name: Find Edges
    - command: napari-neighfilt.gaussian
      display_name: Gaussian Blur
    - command: napari-neighfilt.jitter
      display_name: Jitter
    - command: napari-neighfilt.kuwahara
      display_name: Kuwahara
    - command: napari-neighfilt.laplacian_of_gaussian
      display_name: Laplacian of Gaussian
    - command: napari-neighfilt.local_threshold
      display_name: Local Threshold
    - command: napari-neighfilt.majority
      display_name: Majority
    - command: napari-neighfilt.maximum
      display_name: Maximum
    - command: napari-neighfilt.mean
      display_name: Mean
    - command: napari-neighfilt.median
      display_name: Median
    - command: napari-neighfilt.minimum
      display_name: Minimum
    - command: napari-neighfilt.morphological_gradient
      display_name: Morphological Gradient
    - command: napari-neighfilt.opening
      display_name: Opening
    - command: napari-neighfilt.percentile
      display_name: Percentile
    - command: napari-neighfilt.project
      display_name: Project
    - command: napari-neighfilt.remove_outliers
      display_name: Remove Outliers
    - command: napari-neighfilt.rescale
      display_name: Rescale
    - command: napari-neighfilt.ridges
      display_name: Ridges
    - command: napari-neighfilt.sigma_filter
      display_name: Sigma Filter (Lee)
    - command: napari-neighfilt.subtract_background
      display_name: Subtract Background
    - command: napari-neighfilt.snn
      display_name: Symmetric Nearest Neighbour
    - command: napari-neighfilt.threshold
      display_name: Threshold
    - command: napari-neighfilt.top_hat
      display_name: Top Hat
    - command: napari-neighfilt.unsharp_mask
      display_name: Unsharp Mask
    - command: napari-neighfilt.variance
      display_name: Variance
    # end
    - command: napari-neighfilt.recipe
      display_name: Recipe
    - command: napari-neighfilt.compare
      display_name: Compare
    - command: napari-neighfilt.batch
      display_name: Batch
    - command: napari-neighfilt.benchmark
      display_name: Benchmark
  submenus:
    # The filters' submenus, from scripts/generate.py
    - id: napari-neighfilt/smooth-and-denoise
      label: Smooth and Denoise
    - id: napari-neighfilt/remove-background
      label: Remove Background
    - id: napari-neighfilt/edges-and-features
      label: Edges and Features
    - id: napari-neighfilt/morphology-and-masks
      label: Morphology and Masks
    - id: napari-neighfilt/adjust-and-project
      label: Adjust and Project
    - id: napari-neighfilt/noise-and-distortion
      label: Noise and Distortion
    # end
  menus:
    # The filters' entries, from scripts/generate.py
    napari-neighfilt/smooth-and-denoise:
      - command: napari-neighfilt.adaptive_blur
      - command: napari-neighfilt.denoise
        group: "@-1"
      - command: napari-neighfilt.fill_nan
      - command: napari-neighfilt.gaussian
      - command: napari-neighfilt.kuwahara
      - command: napari-neighfilt.mean
      - command: napari-neighfilt.median
      - command: napari-neighfilt.remove_outliers
      - command: napari-neighfilt.sigma_filter
      - command: napari-neighfilt.snn
    napari-neighfilt/remove-background:
      - command: napari-neighfilt.subtract_background
      - command: napari-neighfilt.top_hat
    napari-neighfilt/edges-and-features:
      - command: napari-neighfilt.convolve
      - command: napari-neighfilt.difference_of_gaussians
      - command: napari-neighfilt.find_edges
      - command: napari-neighfilt.laplacian_of_gaussian
      - command: napari-neighfilt.morphological_gradient
      - command: napari-neighfilt.ridges
      - command: napari-neighfilt.unsharp_mask
      - command: napari-neighfilt.variance
    napari-neighfilt/morphology-and-masks:
      - command: napari-neighfilt.closing
      - command: napari-neighfilt.local_threshold
      - command: napari-neighfilt.majority
      - command: napari-neighfilt.maximum
      - command: napari-neighfilt.minimum
      - command: napari-neighfilt.opening
      - command: napari-neighfilt.percentile
      - command: napari-neighfilt.threshold
    napari-neighfilt/adjust-and-project:
      - command: napari-neighfilt.arithmetic
      - command: napari-neighfilt.project
      - command: napari-neighfilt.rescale
    napari-neighfilt/noise-and-distortion:
      - command: napari-neighfilt.add_noise
      - command: napari-neighfilt.jitter
    # end
    napari/layers/filter:
      # The filters' menu, from scripts/generate.py
      - submenu: napari-neighfilt/smooth-and-denoise
      - submenu: napari-neighfilt/remove-background
      - submenu: napari-neighfilt/edges-and-features
      - submenu: napari-neighfilt/morphology-and-masks
      - submenu: napari-neighfilt/adjust-and-project
      - submenu: napari-neighfilt/noise-and-distortion
      # end
      - command: napari-neighfilt.recipe
      - command: napari-neighfilt.compare
      - command: napari-neighfilt.batch
      - command: napari-neighfilt.benchmark
  sample_data:
    - key: cells
      display_name: Simulated cells (16-bit)
      command: napari-neighfilt.sample_cells
    - key: cells_clean
      display_name: Simulated cells (16-bit), clean
      command: napari-neighfilt.sample_cells_clean
    - key: nuclei
      display_name: Simulated nuclei (8-bit)
      command: napari-neighfilt.sample_nuclei
    - key: nuclei_clean
      display_name: Simulated nuclei (8-bit), clean
      command: napari-neighfilt.sample_nuclei_clean
    - key: spots
      display_name: Simulated spots (float)
      command: napari-neighfilt.sample_spots
    - key: spots_clean
      display_name: Simulated spots (float), clean
      command: napari-neighfilt.sample_spots_clean
    - key: stack
      display_name: Simulated z-stack (2 channels)
      command: napari-neighfilt.sample_stack
    - key: stack_clean
      display_name: Simulated z-stack (2 channels), clean
      command: napari-neighfilt.sample_stack_clean
    - key: pattern
      display_name: Test pattern
      command: napari-neighfilt.sample_pattern
    - key: cell
      display_name: Cell, quantitative phase (scikit-image)
      command: napari-neighfilt.sample_cell
    - key: immunohistochemistry
      display_name: Immunohistochemistry, RGB (scikit-image)
      command: napari-neighfilt.sample_immunohistochemistry
