"""How to read a report. It stands once, at the top."""

from gcm_bids.inference.verdicts import CONFIRMING_SHARE, LEAST_SKEWNESS
from gcm_bids.reports.blocks import Block, Folded, Listing, Paragraph

DELAY_DIFFERENCE = Paragraph(
    "The difference in delay is the result that a fixed vascular lag cannot explain: that lag cancels, provided that "
    "both sides have blocks of the same length and about as much data.",
    is_caveat=True,
)

GUIDE: list[Block] = [
    Paragraph(
        "No lag measure can rule out a vascular delay. A region whose blood response peaks a second earlier seems to "
        "lead, in dgc, trgc and delay alike, even if its neurons follow. Nor can a pair of regions rule out a third "
        "that drives both. A delay that changes between conditions is stronger evidence.",
        is_caveat=True,
    ),
    Folded(
        "Which directions to trust",
        [
            Listing(
                ["Term", "Meaning"],
                [
                    [
                        "dgc",
                        "The classic Granger difference. A seed is an average, so it is cleaner than a single voxel, "
                        "and the cleaner of two copies of one signal seems to lead. Over subjects, unequal "
                        "smoothness in time is enough. So dgc alone is no evidence.",
                    ],
                    ["trgc", "dgc minus the dgc of the time-reversed series. That cancels the noise and keeps a lag."],
                    [
                        "Time reversal",
                        "It confirms a dgc cluster when trgc is significant, with the same sign, in at least "
                        f"{CONFIRMING_SHARE:.0%} of it. Any other cluster is an artefact of noise, or a lag too small "
                        "to show, as is common in one subject: do not report it as a direction.",
                    ],
                    [
                        "Skew",
                        "A direction that uses no lags. It is a second opinion, not a test: it too takes a noisier "
                        "copy for an effect, and it has none unless the seed's skewness is at least "
                        f"{LEAST_SKEWNESS:g}.",
                    ],
                ],
            )
        ],
    ),
]
