#!/usr/bin/env bash
# Submit one job per subject, and a group job that waits for them all.
#     submit.sh slurm|sge BIDS_DIR OUT_DIR [options for both levels]
# GCM_BIDS_IMAGE=/path/gcm_bids.sif runs them in Apptainer. SCHEDULER_OPTIONS adds to sbatch or qsub.
set -eo pipefail # no -u: before bash 4.4, it takes an empty array for an unset variable
[[ $# -ge 3 && $1 =~ ^(slurm|sge)$ ]] || { sed -n '2,4s/^# //p' "$0" >&2; exit 2; }
[[ -d $2 ]] || { echo "$2 is not a folder. Give the BIDS dataset." >&2; exit 66; }
scheduler=$1 bids=$(realpath "$2") out=$(realpath -m "$3") job=$(dirname "$(realpath "$0")")/job.sh
shift 3
read -ra extra <<< "$SCHEDULER_OPTIONS"

# Each job gets one of the labels, and none of the others.
options=() labels=() in_labels=""
for word; do
    case $word in
        --participant[-_]label) in_labels=yes ;;
        --participant[-_]label=*) labels+=("${word#*=}") in_labels="" ;;
        -*) options+=("$word") in_labels="" ;;
        *) if [[ $in_labels ]]; then labels+=("$word"); else options+=("$word"); fi ;;
    esac
done
subjects=()
for label in "${labels[@]}"; do
    subjects+=("sub-${label#sub-}")
    [[ -d $bids/sub-${label#sub-} ]] || { echo "$bids has no sub-${label#sub-}. Check --participant-label." >&2; exit 66; }
done
if ((${#labels[@]} == 0)); then
    for folder in "$bids"/sub-*/; do
        [[ ! -d $folder ]] || subjects+=("$(basename "$folder")")
    done
fi
((${#subjects[@]} > 0)) || { echo "$bids holds no sub-* folder." >&2; exit 66; }

mkdir -p "$out/logs"
list=$(mktemp "$out/logs/subjects.XXXXXX")
printf '%s\n' "${subjects[@]}" | sort -u > "$list"
count=$(($(wc -l < "$list")))
each=("$job" "$list" "$bids" "$out" "${options[@]}")
group=("$job" group "$bids" "$out" "${options[@]}")
((${#labels[@]} == 0)) || group+=(--participant-label "${labels[@]}")

# The group job runs even if a subject failed, and lists that subject as left out.
if [[ $scheduler == slurm ]]; then
    array=$(sbatch --parsable --array="1-$count" --output="$out/logs/%A_%a.out" "${extra[@]}" "${each[@]}")
    sbatch --dependency="afterany:${array%%;*}" --output="$out/logs/%j.out" "${extra[@]}" "${group[@]}"
else
    common=(-V -cwd -b y -shell n -j y -o "$out/logs" "${extra[@]}")
    array=$(qsub -terse -t "1-$count" "${common[@]}" "${each[@]}")
    qsub -hold_jid "${array%%.*}" "${common[@]}" "${group[@]}"
fi
