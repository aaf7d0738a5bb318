#!/usr/bin/env bash
# Runs a scenario as a Slurm job array, and merges the shards once all have finished.
#
#   scripts/slurm_submit.sh [--threads N] SHARDS FOLDER SCENARIO [OPTION...]
#
# Each shard gets N cores, 1 by default. The options go to `fluidq run`, and --threads may stand among them.
# The result is in FOLDER/merged, and the logs are in FOLDER/logs.
# Submit the same again after a failure: finished shards are not run twice. FLUIDQ names the binary,
# and sbatch's own variables, such as SBATCH_PARTITION and SBATCH_TIMELIMIT, apply.
set -euo pipefail

threads=1
words=()
while (($#)); do
    case $1 in
    --threads) threads=${2:-} && shift $(($# > 1)) ;;
    --threads=*) threads=${1#*=} ;;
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

# An array's indices have to stay under MaxArraySize, so more shards than that go in several arrays.
most=$(scontrol show config 2>/dev/null | sed -n 's/^MaxArraySize *= *\([0-9]*\).*/\1/p' || true)
if [[ $most == 0 ]]; then
    echo "this Slurm has job arrays turned off: its MaxArraySize is 0" >&2
    exit 2
fi
most=${most:-1001}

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
    --cpus-per-task="$threads" --output="$logs/merge.log" /dev/stdin "${FLUIDQ:-fluidq}" "$shards" "$folder" "$threads" <<'JOB'
#!/usr/bin/env bash
folders=()
for ((shard = 0; shard < $2; shard++)); do
    folders+=("$3/shard-$shard")
done
exec "$1" merge "${folders[@]}" --threads "$4" --out "$3/merged" >/dev/null
JOB
)
echo "${arrays[*]} ${merge%%;*}"
