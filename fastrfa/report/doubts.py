"""What should make the reader of a report doubt its design floods."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fastrfa.data.matching import among
from fastrfa.data.notes import DOUBT, commonest_first, described, taken
from fastrfa.data.periods import period_of
from fastrfa.errors import counted, listing
from fastrfa.job.analysis import Analysis
from fastrfa.report.wording import flood

_FEW_STATIONS = 30
_WIDE = 3.0  # upper bound over lower
_MOST_NOTES = 8
_MANY_UNFITTED = 0.05


def doubts(analysis: Analysis) -> Iterator[str]:
    yield from _about_suspects(analysis)
    yield from _about_targets(analysis)
    yield from about_validation(analysis)
    network, flow = analysis.network, analysis.network.asked[-1]
    if network.years is not None and (period_of(flow) or 0) > 2 * network.years.median():
        yield (
            f"The typical record is {network.years.median():.0f} years long, so the {flood(flow)} "
            "is itself an extrapolation at most stations. The intervals do not cover an error that "
            "all stations share, such as that of the wrong distribution."
        )
    if network.units is None:
        yield "The input states no units. The flows are in whatever units it was given in."
    if analysis.warnings:
        yield f"The appendix has {counted(len(analysis.warnings), 'note')} on the data."


def suspects_in_words(analysis: Analysis) -> pd.DataFrame:
    """The suspects, without the name of the argument that excluded some."""
    suspects = analysis.suspects
    why = suspects["why"].mask(suspects["what"] == "excluded", "excluded by the study's author")
    return suspects.assign(why=why)


def _about_suspects(analysis: Analysis) -> Iterator[str]:
    suspects = analysis.suspects
    curves = suspects["what"] == "curve"
    if len(others := suspects[~curves & ~suspects["what"].isin(["excluded", "screen"])]):
        named = listing(dict.fromkeys(others["site"].replace("", "a descriptor")))
        yield f"The input may be wrong at {named}: see Suspects."
    if len(sites := suspects["site"][curves & among(suspects["site"], analysis.network.gauged)]):
        yield (
            f"The curve rules out the station's own largest peak at {listing(sites)}, so the rare "
            "floods that the model learns there are too small: try another curve."
        )


def _about_targets(analysis: Analysis) -> Iterator[str]:
    estimates = analysis.estimates
    if len(lost := estimates.index[estimates.iloc[:, 0].isna()]):
        yield f"No estimate could be made at {counted(len(lost), 'site')}: {listing(lost)}."
    rows = estimates.iloc[:, 0].notna().to_numpy()
    notes = {note: at for note, at in analysis._floods.notes.items() if note.severity >= DOUBT}
    lines = described(commonest_first(taken(notes, rows)), estimates.index[rows])
    yield from (f"At the targets: {line}." for line in lines[:_MOST_NOTES])
    if len(lines) > _MOST_NOTES:
        yield f"The sheets have {counted(len(lines) - _MOST_NOTES, 'more note')} on single sites."


def about_validation(analysis: Analysis) -> Iterator[str]:
    scores = analysis.nested.scores.loc[analysis.network.asked]
    level, stations = analysis.level, int(scores["stations"].iloc[0])
    if stations < _FEW_STATIONS:
        yield f"The model rests on only {stations} stations, so its scores and intervals are rough."
    network = analysis.network
    if network.peaks is not None and network.years is not None:
        long_enough = network.at_site[network.at_site["years"] >= network.years.min()]
        unfitted = long_enough[network.asked].isna().any(axis=1)
        if unfitted.mean() > _MANY_UNFITTED:
            yield (
                f"{network.fitting['method']} has no fit at {unfitted.sum():,} of "
                f"{unfitted.size:,} stations with long enough records. Their floods may differ "
                "from the others', which would bias the model: try another curve."
            )
    least = 100 * (level - 2 * np.sqrt(level * (1 - level) / stations))
    for flow, row in scores[scores["coverage"] < least].iterrows():
        yield (
            f"The {100 * level:g}% intervals of the {flood(str(flow))} held only "
            f"{row['coverage']:.0f}% of the stations in validation: they are too narrow."
        )
    if scores["width"].max() > _WIDE:
        yield (
            f"The intervals are wide: the upper bound of the {flood(scores['width'].idxmax())} is "
            f"typically {scores['width'].max():.1f} times the lower. A gauge at the site would "
            "help."
        )
    if (weak := scores.index[scores["r2_log"] < 0.5]).size:
        yield (
            "The model explains under half of the variance in the log of the "
            f"{listing(map(flood, weak))}."
        )
