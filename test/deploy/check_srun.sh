#!/usr/bin/env bash
# A Slurm of one node runs the batch script of docs/deployment.md.
# shellcheck source=test/deploy/hosts.sh
source "$(dirname "$0")/hosts.sh"
((EUID == 0)) || skip "slurmd needs root"
need munged slurmctld slurmd sbatch
isolate
make_network
cp -r "$root/configs" .

mkdir /run/{munge,slurm,slurmd}
mungekey --create --keyfile /run/munge/key
munged --foreground --force --key-file /run/munge/key --seed-file /run/munge/seed 2>munge.log &
await munge -n

export SLURM_CONF=$work/slurm.conf
cat >"$SLURM_CONF" <<END
ClusterName=lab
SlurmctldHost=operator(192.0.2.100)
StateSaveLocation=/run/slurm
SlurmdSpoolDir=/run/slurmd
ProctrackType=proctrack/linuxproc
NodeName=operator NodeAddr=192.0.2.100
PartitionName=all Nodes=operator Default=YES MaxTime=5
END
slurmctld -D >slurmctld.log 2>&1 &
slurmd -D >slurmd.log 2>&1 &
node_is_idle() { sinfo --noheader --format %t | grep -x idle; }
await node_is_idle

sensorctl keygen configs/paper.json --out lab-keys >/dev/null
{ echo '#!/bin/bash -e' && recipe deployment.md "Under srun"; } >job.sh
sbatch --wait --output job.log job.sh >sbatch.log
sensorctl simulate configs/paper.json --out expected >/dev/null 2>&1
cmp {slurm-1,expected}/estimates.csv
pass "30 tasks under Slurm give the simulator's estimates"
