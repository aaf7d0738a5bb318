#!/usr/bin/env bash
# Runs a scenario as a Slurm job array, and merges the shards once all have finished.
#
#   scripts/slurm_submit.sh SHARDS FOLDER SCENARIO [OPTION...]
#
# The options go to `fluidq run`. The result is in FOLDER/merged, and the logs are in FOLDER/logs.
# Submit the same again after a failure: finished shards are not run twice. FLUIDQ names the binary,
# and sbatch's own variables, such as SBATCH_PARTITION and SBATCH_TIMELIMIT, apply.
set -euo pipefail

if (($# < 3)) || [[ ! $1 =~ ^[1-9][0-9]*$ ]]; then
    sed -n '2,8s/^# \{0,1\}//p' "$0" >&2
    exit 2
fi
shards=$1
folder=$2
shift 2
mkdir -p "$folder/logs"
# Slurm expands % in the names of logs.
logs=${folder//%/%%}/logs

# The arguments reach each job as arguments, so the shell never reads them as code.
array=$(sbatch --parsable --job-name=fluidq --array="0-$((shards - 1))" --output="$logs/shard-%a.log" \
    /dev/stdin "${FLUIDQ:-fluidq}" "$shards" "$folder" "$@" <<'JOB'
#!/usr/bin/env bash
exec "$1" run "${@:4}" --threads "${SLURM_CPUS_PER_TASK:-1}" \
    --shard "$SLURM_ARRAY_TASK_ID/$2" --out "$3/shard-$SLURM_ARRAY_TASK_ID"
JOB
)
array=${array%%;*}
merge=$(sbatch --parsable --job-name=fluidq-merge --dependency="afterok:$array" --kill-on-invalid-dep=yes \
    --output="$logs/merge.log" /dev/stdin "${FLUIDQ:-fluidq}" "$folder" <<'JOB'
#!/usr/bin/env bash
exec "$1" merge "$2"/shard-* --threads "${SLURM_CPUS_PER_TASK:-1}" --out "$2/merged" >/dev/null
JOB
)
echo "$array ${merge%%;*}"
