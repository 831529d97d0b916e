#!/usr/bin/env bash
# Ranks give the energies of one process, share files with it, and fail as one. All on this machine.
set -euo pipefail

need libopenmpi-dev openmpi-bin libclang-dev

# The plain build has compiled most of the dependencies already.
if [ ! -d target/mpi ]; then
    mkdir target/mpi
    cp -a target/release target/mpi
    rm target/mpi/release/.built
fi
make build LAUNCH=mpirun
cargo clippy --release --locked --workspace --features tlm/mpi --target-dir target/mpi -- -D warnings

export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
export OMPI_MCA_pml=ob1 OMPI_MCA_btl_tcp_if_include=lo OMPI_MCA_oob_tcp_if_include=lo
# shellcheck disable=SC2034 # read by name in `agree`
shared_memory='--mca btl self,vader'
tcp='--mca btl self,tcp'
export OMPI_MCA_btl=self,vader
errors=$SCRATCH/errors

fail() {
    cat "$errors" >&2
    echo "mpi.sh: $*" >&2
    exit 1
}

# run FOLDER VARIABLE...; a hang ends with the status 124.
run() {
    timeout 200 make run OUT="$SCRATCH/$1" THREADS=1 "${@:2}" >/dev/null 2>"$errors"
}

succeeds() {
    run "$@" || fail "failed: $*"
}

# fails_once PATTERN COMMAND...: the command fails without a hang, with one message, which has PATTERN.
fails_once() {
    local status=0
    "${@:2}" || status=$?
    [ $status -ne 0 ] && [ $status -ne 124 ] || fail "status $status: $*"
    [ "$(grep -c -E '^error:|panicked|exited on signal' "$errors")" -eq 1 ] || fail "not one message: $*"
    grep -q -e "$1" "$errors" || fail "another message: $*"
}

logged() {
    grep -q -E "$2" "$SCRATCH/$1/run.log" || fail "the log of $1 lacks $2"
}

same_energies() {
    python - "$SCRATCH/$1" "$SCRATCH/$2" <<'PYTHON'
import sys

import polars as pl
from polars.testing import assert_frame_equal

for table, columns in (
    ("result", ["level", "dimension", "energy_variational"]),
    ("iterations", ["iteration", "level", "dim_kept", "energy_kept"]),
):
    one, other = (pl.read_parquet(f"{folder}/{table}.parquet", columns=columns) for folder in sys.argv[1:])
    assert one.height > 0
    assert_frame_equal(one, other, rel_tol=0, abs_tol=1e-9)
PYTHON
    echo "ok: $2"
}

# agree NAME 'RANKS:TRANSPORT ...' VARIABLE...: each launch gives the energies of the plain build.
agree() {
    local launch ranks transport
    succeeds "$1" "${@:3}"
    for launch in $2; do
        ranks=${launch%:*} transport=${launch#*:}
        succeeds "$1-$ranks-$transport" "${@:3}" LAUNCH="mpirun -n $ranks ${!transport}"
        logged "$1-$ranks-$transport" "^lanczos .* ranks=$ranks sent_bytes=$([ "$ranks" -eq 1 ] || echo '[1-9]')"
        same_energies "$1" "$1-$ranks-$transport"
    done
}

small=(KEEP=2000 GROWTH=8)
real='length=9 spin_parity=even reflection=even'
agree real '1:shared_memory 2:shared_memory 3:shared_memory 2:tcp 3:tcp' "${small[@]}" SET="$real"
agree complex '2:tcp 3:shared_memory' "${small[@]}" SET='length=8 kx=1 flux=0.2'
agree levels '2:shared_memory 3:tcp' "${small[@]}" SET='length=9 kx=2' LEVELS=2
agree paper 3:tcp PIPELINE=paper ITERATIONS=2 SET="$real"
agree multiplets 3:shared_memory PIPELINE=exact SET='length=8 kx=1 total_spin=1'
agree fewer-states-than-ranks 3:shared_memory PIPELINE=exact LEVELS=2 SET='length=3'
# Files of several blocks, messages of several pieces, batches and a matrix that is stored in part.
large=(BASIS=product KEEP=300000 GROWTH=25 SET='length=12 spin_parity=even reflection=even')
agree large 2:tcp "${large[@]}"
succeeds tight "${large[@]}" LAUNCH='mpirun -n 2' MEMORY=22M
logged tight 'stored=0\.'
same_energies large tight
succeeds tighter "${large[@]}" LAUNCH='mpirun -n 2' MEMORY=18M
logged tighter 'passes=([2-9]|[1-9][0-9])'
same_energies large tighter

echo 'Ranks get their share of the cores, however mpirun binds them.'
# Open MPI counts cores, not their hardware threads.
cores=$(lscpu --parse=core | grep -v '^#' | sort -u | wc -l)
unset_threads=(PIPELINE=exact SET=length=5 THREADS=)
succeeds unbound "${unset_threads[@]}" LAUNCH='mpirun -n 1'
logged unbound "^lanczos .* threads=$(nproc) "
if [ "$cores" -ge 2 ]; then
    succeeds bound "${unset_threads[@]}" LAUNCH='mpirun -n 2 --bind-to core'
    logged bound "^lanczos .* threads=$(($(nproc) / cores)) "
    succeeds mapped "${unset_threads[@]}" LAUNCH='mpirun -n 1 --map-by node'
    logged mapped "^lanczos .* threads=$(nproc) "
    succeeds crowded "${unset_threads[@]}" LAUNCH='mpirun -n 2 --bind-to core' THREADS="$(nproc)"
    grep -q -e '--bind-to none' "$errors" || fail 'no warning of threads that share a core'
fi

echo 'Each task of a farm makes a run of its own.'
mpirun -n 2 sh -c 'make run SET=length=5 THREADS=1 OUT="$0$OMPI_COMM_WORLD_RANK"' "$SCRATCH/farm" >/dev/null
for task in 0 1; do logged "farm$task" '^lanczos .* ranks=1 '; done

echo 'A run goes on with other numbers of ranks.'
succeeds handed-on "${small[@]}" SET="$real" ITERATIONS=0
succeeds handed-on "${small[@]}" SET="$real" ITERATIONS=1 LAUNCH='mpirun -n 3' THREADS=2
succeeds handed-on "${small[@]}" SET="$real" LAUNCH='mpirun -n 2'
rm "$SCRATCH"/handed-on/{spin,result}.parquet
succeeds handed-on "${small[@]}" SET="$real"
for ranks in 1 2 3; do logged handed-on "^lanczos .* ranks=$ranks "; done
same_energies real handed-on

# `on_rank_1 NAME SHELL_CODE` writes a program that runs the code on rank 1 before the stage.
on_rank_1() {
    printf '#!/bin/sh\nif [ "$OMPI_COMM_WORLD_RANK" = 1 ]; then %s\nfi\nexec "$@"\n' "$2" >"$SCRATCH/$1"
    chmod +x "$SCRATCH/$1"
}

echo 'A rank is killed, and another number of ranks resumes from the checkpoint.'
exact=(PIPELINE=exact SET='length=10 spin_parity=even reflection=even' LANCZOS='--checkpoint-seconds 0')
succeeds exact "${exact[@]}"
on_rank_1 kill '(until [ -e "$OUT"/000/state.basis.checkpoint-0 ]; do kill -0 $$ || exit; sleep 0.01; done; kill -9 $$) &'
fails_once 'rank 1 .* signal 9' run killed "${exact[@]}" LAUNCH="mpirun -n 3 $SCRATCH/kill"
succeeds killed "${exact[@]}" LAUNCH='mpirun -n 2'
same_energies exact killed

echo 'One rank cannot write.'
on_rank_1 limit 'trap "" XFSZ; ulimit -f 1'
fails_once 'cannot write' run full "${exact[@]}" LAUNCH="mpirun -n 3 $tcp $SCRATCH/limit"

echo 'A block that one rank reads is damaged; then a file that all ranks open.'
seed=$SCRATCH/full/000/seed.basis
printf damage | dd of="$seed" bs=1 seek=$(($(stat -c %s "$seed") * 9 / 10)) conv=notrunc status=none
fails_once 'seed.basis.*checksum' run full "${exact[@]}" LAUNCH='mpirun -n 3'
truncate -s 1000 "$seed"
fails_once 'seed.basis' run full "${exact[@]}" LAUNCH='mpirun -n 3'
rm "$seed"
succeeds full "${exact[@]}" LAUNCH='mpirun -n 3'
same_energies exact full
[ -z "$(find "$SCRATCH" -name '*.tmp' -o -name '*.checkpoint-*')" ] || fail 'temporary files remain'

echo 'The plain build refuses several ranks, but runs in a batch script.'
fails_once 'built without MPI' run plain "${small[@]}" SET="$real" LAUNCH='mpirun -n 2' TLM_BIN=target/release
SLURM_NTASKS=4 SLURM_PROCID=0 succeeds plain "${small[@]}" SET="$real"
same_energies real plain

echo 'The Slurm examples run as plain scripts, with mpirun standing in for srun.'
mkdir "$SCRATCH/bin"
printf '#!/bin/sh\nwhile [ "${1#--}" != "$1" ]; do shift; done\nexec mpirun -n 2 "$@"\n' >"$SCRATCH/bin/srun"
chmod +x "$SCRATCH/bin/srun"
slurm() {
    PATH=$SCRATCH/bin:$PATH SLURM_CPUS_PER_TASK=1 bash "pipelines/slurm/$1" "${@:2}" >/dev/null 2>"$errors" ||
        fail "failed: $*"
}
slurm large-run.sh "${small[@]}" SET="$real" OUT="$SCRATCH/slurm"
same_energies real slurm
export SWEEP_LENGTHS=5,6
for task in 0 1; do SLURM_ARRAY_TASK_ID=$task slurm sweep.sh KEEP=200 OUT="$SCRATCH/array"; done
[ ! -e "$SCRATCH/array/sweep" ] || fail 'the tasks of the array wrote one folder'
stages=$(cat "$SCRATCH"/array/runs/*/run.log)
slurm sweep.sh KEEP=200 OUT="$SCRATCH/array"
[ "$stages" = "$(cat "$SCRATCH"/array/runs/*/run.log)" ] || fail 'the gathering job repeated a stage'
python -c 'import sys, polars; assert polars.read_parquet(sys.argv[1]).height == 6' "$SCRATCH/array/sweep/result.parquet"
