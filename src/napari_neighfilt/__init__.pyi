# The package's exports. scripts/generate.py writes the lines of the declared filters.

from . import batch as batch
from . import benchmark as benchmark
from . import files as files
from . import kernels as kernels
from . import samples as samples
from . import tuning as tuning
from .engine.cautions import FilterWarning as FilterWarning
from .engine.control import set_threads as set_threads
from .filters.background import subtract_background as subtract_background
from .filters.derived import remove_outliers as remove_outliers
from .filters.derived import unsharp_mask as unsharp_mask
from .filters.edge_preserving import adaptive_blur as adaptive_blur
from .filters.edge_preserving import kuwahara as kuwahara
from .filters.edge_preserving import sigma_filter as sigma_filter
from .filters.edge_preserving import snn as snn
from .filters.features import difference_of_gaussians as difference_of_gaussians
from .filters.features import find_edges as find_edges
from .filters.features import laplacian_of_gaussian as laplacian_of_gaussian
from .filters.features import ridges as ridges
from .filters.linear import convolve as convolve
from .filters.linear import correlate as correlate
from .filters.linear import gaussian as gaussian
from .filters.morphology import closing as closing
from .filters.morphology import morphological_gradient as morphological_gradient
from .filters.morphology import opening as opening
from .filters.morphology import top_hat as top_hat
from .filters.noise import add_noise as add_noise
from .filters.noise import estimate_noise as estimate_noise
from .filters.noise import jitter as jitter
from .filters.rank import maximum as maximum
from .filters.rank import median as median
from .filters.rank import minimum as minimum
from .filters.rank import percentile as percentile
from .filters.replacing import fill_nan as fill_nan
from .filters.replacing import majority as majority
from .filters.statistics import mean as mean
from .filters.statistics import variance as variance
from .filters.threshold import local_threshold as local_threshold
from .recipe import Recipe as Recipe
from .regions import region_mask as region_mask
from .tuning import sweep as sweep
from .tuning import tune as tune

__version__: str
