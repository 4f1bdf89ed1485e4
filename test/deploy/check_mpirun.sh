#!/usr/bin/env bash
# Open MPI starts the sensors on five machines over SSH, as docs/deployment.md has it.

# shellcheck source=test/deploy/machines.sh
source "$(dirname "$0")/machines.sh"
need mpirun
isolate_machines
for n in "${nodes[@]}"; do boot "$n"; done
act_as_operator
for n in "${nodes[@]}"; do
    await on "$n" true
    on "$n" "dpkg -i $work/build/*.deb" >dpkg.log 2>&1
done

# These machines cannot log in to each other, and their only user is root.
export OMPI_MCA_plm_rsh_no_tree_spawn=1 OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_display_map=1 TMPDIR=/run
follow deployment.md "Under mpirun" >mpirun.log 2>&1
for n in "${nodes[@]}"; do assert_has mpirun.log "Data for node: node$n"; done
sensorctl simulate configs/paper.json --out expected >/dev/null 2>&1
cmp {lab,expected}/estimates.csv
pass "30 ranks on five machines give the simulator's estimates"
