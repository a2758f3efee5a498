#!/usr/bin/env bash
# One job of submit.sh: job.sh SUBJECT_LIST|group BIDS_DIR OUT_DIR [options]
# Before bash 4.4, an empty array counts as unset, so none here is ever empty.
set -euo pipefail
which=$1 bids=$2 out=$3
shift 3

# Let the container see a folder, under its own name and under that of a link's target.
bind() {
    local folder
    for folder in "$(cd "$1" && pwd)" "$(cd "$1" && pwd -P)"; do
        [[ $folder != *[,:]* ]] || { echo "Apptainer cannot bind $folder. Remove , and : from its name." >&2; exit 2; }
        [[ $folder == / || " ${command[*]} " == *" $folder:$folder${2:-} "* ]] || command+=(--bind "$folder:$folder${2:-}")
    done
}

from_base() {
    case $1 in
        /*) printf %s "$1" ;;
        "~/"*) printf %s "$HOME${1:1}" ;;
        *) printf %s "$base/$1" ;;
    esac
}

# An input may come as PATH, NAME=PATH, NAME=PATH:LABEL, or with {subject} in it. An atlas has its table beside it.
bind_input() {
    local path
    for path in "$1" "${1#*=}"; do
        path=$(from_base "$path")
        [[ $path == *"{subject}"* ]] && path=$(dirname -- "${path%%"{subject}"*}x")
        while [[ ! -e $path && $path == *:* ]]; do path=${path%:*}; done
        if [[ -d $path ]]; then
            bind "$path"
        elif [[ -e $path ]]; then
            bind "$(dirname -- "$path")"
            bind "$(dirname -- "$(realpath -- "$path")")"
        fi
    done
}

read_option() {
    case ${1//_/-} in
        --work-dir | -w) work=$(from_base "$2") ;;
        --config-file) bind_input "$2" && read_settings "$(from_base "$2")" ;;
        --derivatives | --atlas | --labels | --mask | --seed | --seed-within | --bids-filter-file | --use-plugin)
            bind_input "$2" ;;
    esac
}

# A settings file's relative paths start from its own folder.
read_settings() {
    local base line name="" in_table=""
    local key='^[[:space:]]*([a-z_-]+)[[:space:]]*=' text="(\"[^\"]*\"|'[^']*')(.*)"
    base=$(dirname -- "$1")
    while IFS= read -r line || [[ $line ]]; do
        [[ $line =~ ^[[:space:]]*# ]] && continue
        [[ $line =~ ^\[seed ]] && name=--seed in_table=yes # its keys name seeds, not options
        [[ ! $in_table && $line =~ $key ]] && name=--${BASH_REMATCH[1]}
        while [[ $line =~ $text ]]; do
            local value=${BASH_REMATCH[1]}
            line=${BASH_REMATCH[2]}
            read_option "$name" "${value:1:${#value}-2}"
        done
    done < "$1"
}

command=(gcm_bids)
if [[ -n ${GCM_BIDS_IMAGE:-} ]]; then
    command=(apptainer run --cleanenv --pwd "$PWD") base=$PWD work="" previous=""
    bind .
    for word; do
        case $word in
            --*=*) read_option "${word%%=*}" "${word#*=}" ;;
            -w?*) read_option -w "${word#-w}" ;;
            *) read_option "$previous" "$word" ;;
        esac
        previous=$word
    done
    # A later bind covers an earlier one, so the folders that are written to come last.
    bind "$bids" :ro
    mkdir -p -- "$out" "${work:-$out}"
    bind "$out" :rw
    bind "${work:-$out}" :rw
    command+=("$GCM_BIDS_IMAGE")

    # --cleanenv hides the allocation, so it is passed on. Options that were typed come later, and win.
    cpus=${SLURM_CPUS_PER_TASK:-${SLURM_CPUS_ON_NODE:-${NSLOTS:-1}}}
    memory=${SLURM_MEM_PER_NODE:-$((${SLURM_MEM_PER_CPU:-0} * ${SLURM_CPUS_ON_NODE:-$cpus}))}
    ((memory == 0)) || set -- --mem-mb "$memory" "$@"
    set -- --nprocs "$cpus" "$@"
fi
if [[ $which == group ]]; then
    exec "${command[@]}" "$bids" "$out" group "$@"
fi
subject=$(sed -n "${SLURM_ARRAY_TASK_ID:-$SGE_TASK_ID}p" "$which")
exec "${command[@]}" "$bids" "$out" participant --participant-label "$subject" "$@"
