"""Ways to split a histogram of 256 bins in two. Each gives the last bin of the dark class.

They follow the papers named, and settle ties, end bins and rounding as ImageJ does. A method that
finds nothing gives None. Counts are float64.
"""

import math
from collections.abc import Callable

import numpy as np

_BINS = np.arange(256.0)
_LAST = 255
_MOST_TURNS = 10_000


def last_dark_bin(method: str, counts: np.ndarray) -> int | None:
    """By the named method, for a histogram in which two bins or more are filled."""
    if np.count_nonzero(counts) == 2:  # there is one way to split it, which some would miss
        return int(np.flatnonzero(counts).sum()) // 2
    with np.errstate(all="ignore"):
        found = METHODS[method](counts)
    return None if found is None else min(max(found, 0), _LAST)


def _above(values: np.ndarray) -> np.ndarray:
    """For each bin, the sum of the values in all later ones."""
    sums = np.zeros(len(values))
    sums[:-1] = values[:0:-1].cumsum()[::-1]
    return sums


def _class_means(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the dark class and of the bright one, for each split. NaN if it is empty."""
    number, total = counts.cumsum(), (counts * _BINS).cumsum()
    return total / number, (total[-1] - total) / (number[-1] - number)


def _shares(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The share of each bin, and for each split those of the dark class and the bright one."""
    shares = counts / counts.sum()
    dark = shares.cumsum()
    return shares, dark, 1 - dark


def _first(condition: np.ndarray) -> int | None:
    index = int(condition.argmax())
    return index if condition[index] else None


def _best(scores: np.ndarray) -> int:
    """The first split with the greatest finite score, if that is above 0; else 0."""
    scores = np.where(np.isfinite(scores), scores, 0)
    best = int(scores.argmax())
    return best if scores[best] > 0 else 0


def _mean(counts: np.ndarray) -> int:
    """The mean grey level (Glasbey 1993)."""
    return math.floor(counts @ _BINS / counts.sum())


def _percentile(counts: np.ndarray) -> int:
    """Half of the pixels are dark (Doyle 1962)."""
    return int(abs(counts.cumsum() / counts.sum() - 0.5).argmin())


def _otsu(counts: np.ndarray) -> int:
    """The greatest variance between the classes (Otsu 1979). The last of equals wins."""
    number, total = counts.cumsum(), (counts * _BINS).cumsum()
    distance = number / number[-1] * total[-1] - total
    weight = number * (number[-1] - number)
    variance = np.where(weight > 0, distance * distance / weight, 0)
    return _LAST - 1 - int(variance[_LAST - 1 : 0 : -1].argmax())


def _isodata(counts: np.ndarray) -> int | None:
    """The first bin that lies midway between the means on its sides (Ridler and Calvard 1978)."""
    dark, bright = map(np.floor, _class_means(counts))
    midway = np.floor((np.roll(dark, 1) + bright) / 2 + 0.5)
    return _first((midway == _BINS) & (np.flatnonzero(counts[1:])[0] + 1 < _BINS))


def _ij_isodata(counts: np.ndarray) -> int:
    """ImageJ's older form of that, which leaves out the two end bins."""
    counts = np.concatenate([[0], counts[1:-1], [0]])
    filled = np.flatnonzero(counts)
    if len(filled) < 2:
        return 128
    midway = np.add(*_class_means(counts)) / 2
    stops = (midway < _BINS + 2) | (filled[-1] - 2 <= _BINS)
    return math.floor(midway[filled[0] + stops[filled[0] :].argmax()] + 0.5)


def _default(counts: np.ndarray) -> int:
    """The same, after cutting down a peak that is over twice as high as any other bin."""
    peak, counts = counts.argmax(), counts.copy()
    second = np.partition(counts, -2)[-2]
    if counts[peak] > 2 * second:
        counts[peak] = math.floor(1.5 * second)
    return _ij_isodata(counts)


def _li(counts: np.ndarray) -> int:
    """The least cross entropy, by iteration from the mean (Li and Tam 1998)."""
    dark, bright = (np.where(each == each, each, 0) for each in _class_means(counts))
    following = (dark - bright) / (np.log(dark) - np.log(bright))
    level = counts @ _BINS / counts.sum()
    for _ in range(_MOST_TURNS):
        split, earlier = int(level + 0.5), level
        level = 0 if math.isnan(following[split]) else int(following[split] + 0.5)
        if abs(level - earlier) <= 0.5:
            break
    return split


def _min_error(counts: np.ndarray) -> int:
    """Where two fitted Gaussians cross, by iteration (Kittler and Illingworth 1986)."""
    number, squares = counts.cumsum(), (counts * _BINS**2).cumsum()
    (dark, bright), others = _class_means(counts), number[-1] - number
    dark_spread = squares / number - dark * dark
    bright_spread = (squares[-1] - squares) / others - bright * bright
    a = 1 / dark_spread - 1 / bright_spread
    b = dark / dark_spread - bright / bright_spread
    c = dark * dark / dark_spread - bright * bright / bright_spread
    c += np.log10(dark_spread * others**2 / (bright_spread * number**2))
    crossing = np.floor((b + np.sqrt(b * b - a * c)) / a)
    split, tried = _mean(counts), set()
    while 0 <= split <= _LAST and split not in tried and not math.isnan(crossing[split]):
        tried.add(split)
        split = int(min(max(crossing[split], -1), _LAST + 1))
    return split


def _moments(counts: np.ndarray) -> int | None:
    """The split whose two levels keep the image's first three moments (Tsai 1985)."""
    shares, dark, _ = _shares(counts)
    first, second, third = (shares @ _BINS**order for order in (1, 2, 3))
    variance = second - first * first
    product, total = (first * third - second**2) / variance, (third - first * second) / variance
    gap = np.sqrt(total * total - 4 * product)  # between the two levels
    return _first(dark > ((total + gap) / 2 - first) / gap)


def _triangle(counts: np.ndarray) -> int:
    """The bin furthest below the line from the peak to the far end (Zack et al. 1977)."""
    filled, peak = np.flatnonzero(counts), int(counts.argmax())
    first, last = max(int(filled[0]) - 1, 0), min(int(filled[-1]) + 1, _LAST)
    mirrored = peak - first < last - peak
    if mirrored:
        counts, first, peak = counts[::-1], _LAST - last, _LAST - peak
    length = math.sqrt(counts[peak] ** 2 + (peak - first) ** 2)
    heights = counts[peak] / length * _BINS + (first - peak) / length * counts
    split = first + _best(heights[first : peak + 1] - heights[first]) - 1
    return _LAST - split if mirrored else split


def _two_peaks(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The histogram, smoothed by means of three bins until it has two peaks; and those."""
    padded = np.concatenate([[0], counts, [0]])
    before, smooth, after = padded[:-2], padded[1:-1], padded[2:]
    left, inner, right = smooth[:-2], smooth[1:-1], smooth[2:]
    for _ in range(_MOST_TURNS):
        is_peak = inner > np.maximum(left, right)
        if np.count_nonzero(is_peak) == 2:
            return smooth, np.flatnonzero(is_peak) + 1
        np.divide(before + smooth + after, 3, out=smooth)
    return None


def _minimum(counts: np.ndarray) -> int | None:
    """The valley between two peaks (Prewitt and Mendelsohn 1966)."""
    if (found := _two_peaks(counts)) is None:
        return None
    steps = np.diff(found[0])
    valley = _first((steps[:-1] < 0) & (steps[1:] >= 0))
    return None if valley is None else valley + 1


def _intermodes(counts: np.ndarray) -> int | None:
    """Midway between two peaks, from the same paper."""
    first, last = np.flatnonzero(counts)[[0, -1]]
    found = _two_peaks(counts[first : last + 1])
    return None if found is None else int(first + found[1].sum() // 2)


def _max_entropy(counts: np.ndarray) -> int:
    """The greatest sum of the classes' entropies (Kapur, Sahoo and Wong 1985)."""
    shares = counts / counts.sum()
    terms = np.where(shares > 0, shares * np.log(shares), 0)
    dark, bright = shares.cumsum(), _above(shares)
    return _best(np.log(dark * bright) - terms.cumsum() / dark - _above(terms) / bright)


def _max_renyi(counts: np.ndarray, order: float) -> int:
    """The greatest sum of the classes' Rényi entropies of this order."""
    shares = counts / counts.sum()
    powers, both = shares**order, shares.cumsum() * _above(shares)
    return _best(np.log(powers.cumsum() * _above(powers) / both**order) / (1 - order))


def _yen(counts: np.ndarray) -> int:
    """The greatest entropic correlation (Yen, Chang and Chang 1995)."""
    return _max_renyi(counts, 2)


def _renyi_entropy(counts: np.ndarray) -> int:
    """A weighted mean of the splits for the orders ½, 1 and 2 (Sahoo, Wilkins and Yeager 1997)."""
    low, middle, high = sorted([_max_renyi(counts, 0.5), _max_entropy(counts), _yen(counts)])
    are_close = middle - low <= 5, high - middle <= 5
    a, b, c = {(True, False): (0, 1, 3), (False, True): (3, 1, 0)}.get(are_close, (1, 2, 1))
    _, dark, bright = _shares(counts)
    part = (dark[high] - dark[low]) / 4
    return int(low * (dark[low] + part * a) + middle * part * b + high * (bright[high] + part * c))


def _huang(counts: np.ndarray) -> int:
    """The least fuzziness, by Shannon's entropy of the memberships (Huang and Wang 1995)."""
    filled = np.flatnonzero(counts)
    dark, bright = (each[filled, None] for each in _class_means(counts))
    means = np.where(filled <= filled[:, None], dark, bright)  # by split and bin
    member = 1 / (1 + abs(filled - means) / (filled[-1] - filled[0]))
    entropy = -member * np.log(member) - (1 - member) * np.log(1 - member)
    best = (np.where(member > 0.999999, 0, entropy) * counts[filled]).sum(1).argmin()
    return int(filled[best]) if best < len(filled) - 1 or filled[0] == 0 else 0


def _shanbhag(counts: np.ndarray) -> int:
    """The split at which the classes' fuzzy information is most alike (Shanbhag 1994)."""
    filled = np.flatnonzero(counts)
    shares, dark, bright = (each[filled] for each in _shares(counts))
    is_dark = filled <= filled[:-1, None]  # by split and bin
    beyond = np.where(is_dark, dark - shares, bright)  # the share that lies further out
    half = 0.5 / np.where(is_dark, dark[:-1, None], bright[:-1, None])
    information = half * shares * np.log(1 - half * beyond)
    return int(filled[abs(np.where(is_dark, information, -information).sum(1)).argmin()])


METHODS: dict[str, Callable[[np.ndarray], int | None]] = {
    "otsu": _otsu,
    "default": _default,
    "huang": _huang,
    "intermodes": _intermodes,
    "isodata": _isodata,
    "ij_isodata": _ij_isodata,
    "li": _li,
    "max_entropy": _max_entropy,
    "mean": _mean,
    "min_error": _min_error,
    "minimum": _minimum,
    "moments": _moments,
    "percentile": _percentile,
    "renyi_entropy": _renyi_entropy,
    "shanbhag": _shanbhag,
    "triangle": _triangle,
    "yen": _yen,
}
