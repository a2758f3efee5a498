"""How to read a report. It stands once, at the top."""

from gcm_bids.inference.verdicts import CONFIRMING_SHARE, LEAST_SKEWNESS
from gcm_bids.reports.blocks import Block, Folded, Listing, Paragraph

GUIDE: list[Block] = [
    Paragraph(
        "In real brains most lags are blood flow: a vascular delay makes a region seem to follow, whatever its neurons "
        "do. So each cluster and link has a verdict. Unconfirmed: no lag survives time reversal. Lag: one does, but it "
        "cannot be told from blood flow. Beyond latency: the delays of the two places do not account for it. Report "
        "only the last as a direction. In a contrast, a fixed vascular delay cannot explain a change of timing.",
        is_caveat=True,
    ),
    Folded(
        "What the terms mean, and what can still fool them",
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
                    [
                        "trgc",
                        "dgc minus the dgc of the time-reversed series. That cancels the noise and keeps a lag. A "
                        f"cluster has a lag if trgc is significant, with its sign, in {CONFIRMING_SHARE:.0%} of it.",
                    ],
                    [
                        "Latency",
                        "How late a place is against all its partners, as a vessel or a late slice would make it. A "
                        "pure chain, or a region that leads all its partners, looks the same. So the verdict lag is no "
                        "proof of a vessel.",
                    ],
                    [
                        "reslag",
                        "What is left of a lag once both latencies are removed. It understates that lag, and may have "
                        "the opposite sign to trgc. The systemic signal leaves a small bias in it, so beyond latency "
                        "needs it to be significant and also over a margin. It can still be fooled by a third region "
                        "that reaches the two at different times, and next to a true link.",
                    ],
                    [
                        "lagchange",
                        "By how many seconds a lag differs between the two sides of a contrast. A fixed vascular delay "
                        "cancels in it, and a change of coupling does not move it. Where it is significant, the change "
                        "is one of timing. Where only the other measures are, it is one of strength: a change of "
                        "coupling could explain it.",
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
