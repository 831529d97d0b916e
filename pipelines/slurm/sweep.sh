#!/bin/bash
# A sweep as a job array, one length a node, with no MPI. Not tried on a real cluster.
#
#   make build                                      # in a checkout, once, on the login node
#   array=$(sbatch --parsable --array=0-3 pipelines/slurm/sweep.sh [VARIABLE=VALUE...])
#   sbatch --dependency=afterok:$array pipelines/slurm/sweep.sh [VARIABLE=VALUE...]
#
# The second job finds every run done and gathers them in OUT/sweep. The tasks of the array must not, since
# a lock on Lustre or NFS may hold on one node only.
#
#SBATCH --job-name=tlm-sweep
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=16
#SBATCH --mem=64G
#SBATCH --time=04:00:00
set -eu

lengths=${SWEEP_LENGTHS:-11,13,15,17}
gather=yes
if [ -n "${SLURM_ARRAY_TASK_ID-}" ]; then
    IFS=, read -r -a each <<<"$lengths"
    lengths=${each[SLURM_ARRAY_TASK_ID]}
    gather=no
fi

make sweep SWEEP="length=$lengths J=0.3,0.4,0.5" OUT=out KEEP=5e7 PRUNE=yes GATHER=$gather "$@"
