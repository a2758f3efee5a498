"""Your own node on gcm_bids' denoised data: python custom_graph.py BIDS_DIR OUT_DIR NAME=SPEC."""

import sys

from nipype import Function, Node

from gcm_bids.workflows import Settings, init_participant_wf


def save_mean_series(recording: str, path: str) -> None:
    import numpy as np  # a Function node runs on its own

    from gcm_bids.interfaces import load_result

    np.savetxt(path, load_result(recording).data.mean(axis=1))


if __name__ == "__main__":
    settings = Settings(sys.argv[1], sys.argv[2], seed=sys.argv[3], no_report=True)
    workflow = init_participant_wf(settings)
    for name in [name for name in workflow.list_node_names() if name.endswith(".denoise")]:
        subject, scan, _ = name.split(".")
        mine = Node(Function(["recording", "path"], [], save_mean_series), name=f"mean_{scan}")
        mine.inputs.path = str(settings.out_dir / f"{scan}_mean.txt")
        workflow.connect(workflow.get_node(subject), f"{scan}.denoise.out_file", mine, "recording")
    workflow.run()
