#!/usr/bin/env bash
# One job of submit.sh: job.sh SUBJECT_LIST|group BIDS_DIR OUT_DIR [options]
set -euo pipefail
which=$1 bids=$2 out=$3
shift 3
command=(gcm_bids)
if [[ -n ${GCM_BIDS_IMAGE:-} ]]; then
    # --cleanenv hides the allocation, so it is passed on.
    command=(apptainer run --cleanenv --bind "$bids:$bids:ro" --bind "$out" "$GCM_BIDS_IMAGE")
    set -- --nprocs "${SLURM_CPUS_PER_TASK:-${NSLOTS:-1}}" "$@"
fi
if [[ $which == group ]]; then
    exec "${command[@]}" "$bids" "$out" group "$@"
fi
subject=$(sed -n "${SLURM_ARRAY_TASK_ID:-$SGE_TASK_ID}p" "$which")
exec "${command[@]}" "$bids" "$out" participant --participant-label "$subject" "$@"
