#!/usr/bin/env bash
# Runs a scenario as a Slurm job array, and merges the shards once all have finished.
#
#   scripts/slurm_submit.sh [--threads N] SHARDS FOLDER SCENARIO [OPTION...]
#
# Each shard gets N cores, 1 by default. The options go to `fluidq run`, but any --overlay goes to the merge.
# The result is in FOLDER/merged, and the logs are in FOLDER/logs.
# Submit the same again after a failure: finished shards are not run twice. FLUIDQ names the binary,
# and sbatch's own variables, such as SBATCH_PARTITION and SBATCH_TIMELIMIT, apply.
set -euo pipefail

threads=1
words=()
overlays=()
while (($#)); do
    case $1 in
    --threads) threads=${2:-} && shift $(($# > 1)) ;;
    --threads=*) threads=${1#*=} ;;
    --overlay) overlays+=("--overlay=${2:-}") && shift $(($# > 1)) ;;
    --overlay=*) overlays+=("$1") ;;
    *) words+=("$1") ;;
    esac
    shift
done
set -- "${words[@]}"
if (($# < 3)) || [[ ! $1 =~ ^[1-9][0-9]*$ || ! $threads =~ ^[1-9][0-9]*$ ]]; then
    sed -n '2,9s/^# \{0,1\}//p' "$0" >&2
    exit 2
fi
shards=$1
folder=$2
shift 2
mkdir -p "$folder/logs"
# Slurm expands % in the names of logs.
logs=${folder//%/%%}/logs

# An array's indices have to stay under MaxArraySize, and their number within max_array_tasks. More shards go in several arrays.
config=$(scontrol show config 2>/dev/null || true)
most=$(sed -n 's/^MaxArraySize *= *\([0-9]*\).*/\1/p' <<<"$config")
tasks=$(sed -n 's/^SchedulerParameters.*max_array_tasks=\([0-9]*\).*/\1/p' <<<"$config")
if [[ $most == 0 ]]; then
    echo "this Slurm has job arrays turned off: its MaxArraySize is 0" >&2
    exit 2
fi
most=${most:-1001}
if ((${tasks:-0} > 0 && tasks < most)); then
    most=$tasks
fi

# The arguments reach each job as arguments, so the shell never reads them as code.
arrays=()
for ((first = 0; first < shards; first += most)); do
    count=$((shards - first < most ? shards - first : most))
    log=shard-%a.log
    ((first == 0)) || log=shard-$first+%a.log
    array=$(sbatch --parsable --job-name=fluidq --array="0-$((count - 1))" --cpus-per-task="$threads" \
        --output="$logs/$log" /dev/stdin "${FLUIDQ:-fluidq}" "$shards" "$folder" "$first" "$threads" "$@" <<'JOB'
#!/usr/bin/env bash
shard=$(($4 + SLURM_ARRAY_TASK_ID))
exec "$1" run "${@:6}" --threads "$5" --shard "$shard/$2" --out "$3/shard-$shard"
JOB
    )
    arrays+=("${array%%;*}")
done

# The merge names its shards, because the folder may hold more from a run that had more.
after=$(IFS=: && echo "${arrays[*]}")
merge=$(sbatch --parsable --job-name=fluidq-merge --dependency="afterok:$after" --kill-on-invalid-dep=yes \
    --cpus-per-task="$threads" --output="$logs/merge.log" /dev/stdin "${FLUIDQ:-fluidq}" "$shards" "$folder" "$threads" \
    "${overlays[@]}" <<'JOB'
#!/usr/bin/env bash
folders=()
for ((shard = 0; shard < $2; shard++)); do
    folders+=("$3/shard-$shard")
done
exec "$1" merge "${folders[@]}" "${@:5}" --threads "$4" --out "$3/merged" >/dev/null
JOB
)
echo "${arrays[*]} ${merge%%;*}"
