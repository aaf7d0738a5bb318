#!/usr/bin/env bash
# Tries slurm_submit.sh on a one-node Slurm of its own, on loopback. It cancels one task, submits
# again, and checks that only that shard is run again and that the merge equals an unsharded run.
#
# Run it as root, with Debian's slurm-wlm and munge installed and the release binary built.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
home=$(mktemp -d)
chmod 755 "$home"
daemons=()
finish() {
    kill "${daemons[@]}" || true
    wait
    rm -rf "$home"
}
trap finish EXIT
export FLUIDQ=$root/target/release/fluidq SLURM_CONF=$home/slurm.conf
mkdir "$home/state" "$home/spool"
cd "$home"

cat >"$SLURM_CONF" <<CONF
ClusterName=fluidq
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$home/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=ALL Default=YES
CONF

# Runs a command until it succeeds, for up to two minutes.
await() {
    for _ in {1..600}; do
        "$@" && return
        sleep 0.2
    done
    tail ./*.log >&2
    echo "gave up on: $*" >&2
    exit 1
}
node_is_idle() { [[ $(sinfo --noheader --format=%t 2>/dev/null) == idle ]]; }
is_running() { [[ $(squeue --noheader --jobs="$1" --format=%t) == R ]]; }
queue_is_empty() { [[ -z $(squeue --noheader) ]]; }

mungekey --create --keyfile="$home/munge.key"
munged --foreground --force --key-file="$home/munge.key" --socket="$home/munge.socket" \
    --pid-file="$home/munge.pid" --seed-file="$home/munge.seed" 2>munge.log &
daemons+=($!)
await test -S munge.socket
slurmctld -D 2>controller.log &
daemons+=($!)
slurmd -D -N localhost 2>node.log &
daemons+=($!)
await node_is_idle

run=(markov-10 --set simulation.horizon=4e7 --set 'measure.levels=[0, 1, 2]' --method lzt)
read -r array _ < <("$root/scripts/slurm_submit.sh" 4 job "${run[@]}")
await is_running "${array}_1"
scancel "${array}_1"
await queue_is_empty
[[ ! -e job/shard-1/shard.json && ! -e job/merged ]]
echo "ok: with one task cancelled, nothing is merged"

"$root/scripts/slurm_submit.sh" 4 job "${run[@]}" >/dev/null
await queue_is_empty
[[ $(grep --files-with-matches already job/logs/shard-*.log | wc -l) == 3 ]]
echo "ok: the three finished shards are not run again"
"$FLUIDQ" run "${run[@]}" --quiet | cmp - job/merged/results.csv
echo "ok: the merged result equals one run, byte for byte"
