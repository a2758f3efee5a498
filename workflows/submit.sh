#!/usr/bin/env bash
# Submit one job per subject, and a group job that waits for them all.
#     submit.sh slurm|sge BIDS_DIR OUT_DIR [options for both levels]
# GCM_BIDS_IMAGE=/path/gcm_bids.sif runs them in Apptainer. SCHEDULER_OPTIONS adds to sbatch or qsub.
set -euo pipefail
[[ $# -ge 3 && $1 =~ ^(slurm|sge)$ ]] || { sed -n '2,4s/^# //p' "$0" >&2; exit 2; }
mkdir -p "$3/logs"
scheduler=$1 bids=$(realpath "$2") out=$(realpath "$3") job=$(dirname "$(realpath "$0")")/job.sh
shift 3
read -ra extra <<< "${SCHEDULER_OPTIONS:-}"
list=$(mktemp "$out/logs/subjects.XXXXXX")
find -L "$bids" -maxdepth 1 -type d -name 'sub-*' -printf '%f\n' | sort > "$list"
count=$(wc -l < "$list")
(( count > 0 )) || { echo "$bids holds no sub-* folder." >&2; exit 66; }

# The group job runs even if a subject failed, and lists that subject as left out.
if [[ $scheduler == slurm ]]; then
    array=$(sbatch --parsable --array="1-$count" --output="$out/logs/%A_%a.out" "${extra[@]}" "$job" "$list" "$bids" "$out" "$@")
    sbatch --dependency="afterany:${array%%;*}" --output="$out/logs/%j.out" "${extra[@]}" "$job" group "$bids" "$out" "$@"
else
    common=(-V -cwd -b y -shell n -j y -o "$out/logs" "${extra[@]}")
    array=$(qsub -terse -t "1-$count" "${common[@]}" "$job" "$list" "$bids" "$out" "$@")
    qsub -hold_jid "${array%%.*}" "${common[@]}" "$job" group "$bids" "$out" "$@"
fi
