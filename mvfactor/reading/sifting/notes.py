"""What stands among the samples and describes the features, such as their length or a p-value."""

import re
import warnings
from collections import Counter

import numpy as np

from mvfactor.data.views import names
from mvfactor.data.views.ids import is_most
from mvfactor.reading.sifting.lines import Lines, Reasons
from mvfactor.reading.sifting.summaries import names_a_statistic
from mvfactor.support.arrays import Array, spread_over

# What programs write for each sample, often several side by side; the most processed first.
_QUANTITIES = (
    *("lfq intensity", "norm(?:ali[sz]ed)?(?: counts?)?", "abundance", "peak area", "intensity"),
    *("ibaq", "tpm", "[fr]pkm", "cpm", "area", "signal", "(?:peak )?height"),
    *("(?:read )?counts?", "raw(?: counts?)?"),
)
_ANY_QUANTITY = re.compile("|".join(_QUANTITIES))
_FEWEST_SAMPLES = 3  # fewer show nothing of what a sample is like
_SAMPLES_SEEN = 500  # more would only take longer
_FAR = 4  # times as far from the typical sample, in level and spread, as nine in ten samples are
_NOTICEABLE = 1  # times a sample's spread; normalised samples hardly differ at all
_CORRELATED = 0.5  # lines with a lower correlation do not measure the same things
_AS_CLOSELY = 0.75  # of the samples' own correlation; genes' lengths and counts have less
_GROUP = 3  # so many titles with one word may be a group of samples, such as end_A, end_B and end_C


def notes_on_features(lines: Lines) -> Reasons:
    """Lines that are titled or placed as no sample is, and whose values are unlike all samples'."""
    tests = [names.is_summary]
    if lines.axis == "columns":
        tests += [names.is_feature_note, names.is_grouping, names.is_id, names.is_counter]
    titled = lines.titled(lambda title: any(test(title) for test in tests))
    apart = lines.titled(set(lines.table.last_rows).__contains__) if lines.axis == "rows" else []
    if not (doubted := sorted({*titled, *apart})):
        return {}
    unlike = _unlike_the_rest(lines, doubted)
    found = dict.fromkeys(unlike, "unlike all the samples")
    found |= dict.fromkeys(_named_unlike_the_rest(lines, apart), "below a blank line")
    if group := _group_among(lines, [index for index in unlike if index not in apart]):
        raise lines.undecided(group, "notes on the features, or samples", f"--drop-{lines.axis}")
    one_word = [i for i in titled if " " not in names.words(lines.titles[i])]
    lines.note_kept((index for index in one_word if index not in found), "samples")
    return found


def _unlike_the_rest(lines: Lines, doubted: list[int]) -> list[int]:
    """Those far from all samples in level and spread, unless they rise and fall as samples do."""
    plain = lines.others(doubted)
    if len(plain) < _FEWEST_SAMPLES:
        return []
    samples = np.arcsinh(lines.glimpse(plain[spread_over(len(plain), _SAMPLES_SEEN)]))
    tried = np.arcsinh(lines.glimpse(doubted))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # about gaps
        usual, own = map(_levels_and_spreads, (samples, tried))
        typical, profile = np.nanmedian(usual, axis=0), np.nanmedian(samples, axis=0)
        reach = np.nanquantile(np.abs(usual - typical).sum(axis=1), 0.9, method="lower")
        is_near = np.abs(own - typical).sum(axis=1) <= max(_FAR * reach, _NOTICEABLE * typical[1])
        closely = max(_AS_CLOSELY * np.nanmedian(_correlations(samples, profile)), _CORRELATED)
        follows = _correlations(tried, profile) > closely
    # The total of a table that was filtered afterwards is no longer its sum, but follows it.
    follows &= [not names.is_summary(lines.titles[index]) for index in doubted]
    return [index for index, like in zip(doubted, is_near | follows, strict=True) if not like]


def _levels_and_spreads(block: Array) -> Array:
    """Each row's mean, and its mean absolute deviation, which one odd value hardly moves."""
    means = np.nanmean(block, axis=1, keepdims=True)
    return np.column_stack([means, np.nanmean(np.abs(block - means), axis=1)])


def _correlations(first: Array, second: Array) -> Array:
    """Of each row with the other's, or with its only one. Gaps count as the row's mean."""
    a, b = (np.nan_to_num(v - np.nanmean(v, axis=-1, keepdims=True)) for v in (first, second))
    return np.asarray((a * b).sum(-1) / np.sqrt((a * a).sum(-1) * (b * b).sum(-1)))


def _named_unlike_the_rest(lines: Lines, apart: list[int]) -> list[int]:
    """Such as LOD below A01 to A48."""
    has_digit = re.compile(r"\d").search
    if not all(has_digit(lines.titles[index]) for index in (lines.others(apart) if apart else ())):
        return []
    return [index for index in apart if not has_digit(lines.titles[index])]


def _group_among(lines: Lines, unlike: list[int]) -> list[int]:
    """Several that share a word which samples may have too. Each comparison has its p-value."""
    tests = (names.is_assay_note, names.is_id, names_a_statistic)
    doubted = [i for i in unlike if not any(test(lines.titles[i]) for test in tests)]
    spoken = {index: set(names.words(lines.titles[index]).split()) for index in doubted}
    counts = Counter(w for found in spoken.values() for w in found if names.is_feature_note(w))
    return [index for index in doubted if any(counts[word] >= _GROUP for word in spoken[index])]


def other_quantities(lines: Lines) -> Reasons:
    """If most columns hold the same samples in several units, all but those of one unit."""
    if lines.axis == "rows" or not lines.titled(lambda t: _ANY_QUANTITY.search(names.words(t))):
        return {}
    spoken = list(map(names.words, lines.titles))
    units = [_stems(quantity, spoken) for quantity in _QUANTITIES]
    for first in (unit for unit in units if len(unit) >= _FEWEST_SAMPLES):
        rest = [unit for unit in units if unit is not first and unit.keys() == first.keys()]
        is_grid = is_most(len(first) * (1 + len(rest)), len(lines))
        if is_grid and any(_are_same_samples(lines, first, unit) for unit in rest):
            example = lines.titles[min(first.values())]
            reason = f"the samples are the columns like {example!r}"
            return dict.fromkeys(lines.others(first.values()).tolist(), reason)
    return {}


def _stems(quantity: str, spoken: list[str]) -> dict[str, int]:
    """The place of each title that begins or ends with a quantity, by the rest of it."""
    found = map(re.compile(rf"(?:{quantity}) (.+)|(.+?) (?:{quantity})").fullmatch, spoken)
    return {match[1] or match[2]: index for index, match in enumerate(found) if match}


def _are_same_samples(lines: Lines, first: dict[str, int], second: dict[str, int]) -> bool:
    """Whether the two lines of a name differ from the other samples in the same way."""
    blocks = (np.arcsinh(lines.glimpse([unit[stem] for stem in first])) for unit in (first, second))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # about gaps
        residuals = (block - np.nanmean(block, axis=0) for block in blocks)
        return bool(np.nanmedian(_correlations(*residuals)) > _CORRELATED)
