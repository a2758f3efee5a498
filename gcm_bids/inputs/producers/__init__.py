"""The tools whose output is read. To add one, write a module like those here, and list it in `PRODUCERS`.

Folders are often copied without their description, so the conventions of every tool are tried on every dataset, in
the order of the list.
"""

from gcm_bids.inputs.producers import fmriprep, gather, giga_connectome, xcpd
from gcm_bids.inputs.producers.declaration import Problem

PRODUCERS = (
    fmriprep.PRODUCER,
    xcpd.PRODUCER,
    giga_connectome.PRODUCER,
    gather.PRODUCER,
)


def advice_on(problem: Problem) -> str:
    """Returns what the tools' modules advise for a problem, as part of a message."""
    return " ".join(producer.advice[problem] for producer in PRODUCERS if problem in producer.advice)
