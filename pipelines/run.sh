#!/bin/sh
# One run: `run.sh GOAL...`, with the settings in the environment and the lock on OUT held.
# The size of each iteration follows from the last, so Make cannot plan a run in advance. This loop
# lets run.mk make the steps known so far and asks it what comes next.
set -euf

fail() {
    printf 'error: %s\n' "$1" >&2
    exit 1
}

# Drops what iteration $1 has used up. The solved bases stay, and so do the last two expansions,
# from which a raised KEEP goes on.
prune() {
    old=$(($1 + 998))
    new=$(($1 + 1000))
    rm -f "${new#1}/seed.basis" "${new#1}/reached.basis" "${new#1}/kept.basis" "${new#1}/states.parquet"
    [ "$1" -lt 2 ] || rm -f "${old#1}/expanded.basis"
}

write_system() {
    set --
    for pair in $SET; do set -- "$@" "--set=$pair"; done
    set -- --model="$MODEL" "$@" --system="$OUT/system.bin" --table="$OUT/cluster.parquet"
    if [ -n "${TLM_STAGES-}" ]; then "$TLM_STAGES/rung-basis" "$@"; else "$TLM" rung-basis "$@"; fi
}

# The stamp tells our copy from a model.toml of the user's, which must never be overwritten.
copy_model() {
    if [ -e "$OUT/model.toml" ]; then
        if cmp -s -- "$MODEL" "$OUT/model.toml"; then write_system; return; fi
        [ -e "$OUT/.model.toml.stamp" ] || fail "$OUT holds a model.toml that no run put there; choose another OUT"
    fi
    write_system
    : >"$OUT/.model.toml.stamp"
    cat -- "$MODEL" >"$OUT/model.toml.tmp"
    mv -- "$OUT/model.toml.tmp" "$OUT/model.toml"
}

# The steps run inside OUT, so that no file records a path.
TLM_ORIGIN=$PWD
case $0 in /*) TLM_LIBRARY=${0%/*} ;; *) TLM_LIBRARY=$PWD/${0%/*} ;; esac
case $TLM in /*) ;; */*) TLM=$PWD/$TLM ;; esac
case ${TLM_STAGES-} in /* | '') ;; *) TLM_STAGES=$PWD/$TLM_STAGES ;; esac
case $OUT in /*) folder=$OUT ;; *) folder=$PWD/$OUT ;; esac
export TLM_ORIGIN TLM_LIBRARY
unset MAKEFLAGS GNUMAKEFLAGS MFLAGS MAKELEVEL MAKEFILES MAKEOVERRIDES

n=0
if [ "$1" = prune ]; then
    cd -P "$folder"
    while next=$((n + 1000)) && [ -f "${next#1}/iteration.parquet" ]; do
        prune $n
        n=$((n + 1))
    done
    exit
fi

copy_model
cd -P "$folder"
sums=$(cksum system.bin model.toml)

plan=
stop=
exec 4>&1
while :; do
    # The answer comes on descriptor 3. There is none once the run is finished.
    answer=$(exec "$TLM_MAKE" -rRs -I "$TLM_LIBRARY" -f "$TLM_LIBRARY/run.mk" \
        goals="$*" sums="$sums" plan="$plan" stop="$stop" 3>&1 >&4 4>&-)
    [ "$PRUNE" != yes ] || prune $n
    case $answer in
    '') break ;;
    stop*) stop=${answer#stop } ;;
    *)
        n=$((n + 1))
        [ $n -le 999 ] || fail 'a run has at most 999 iterations; lower ITERATIONS or raise GROWTH'
        next=$((n + 1000))
        plan="$plan ${next#1}:${answer% *}:${answer#* }"
        ;;
    esac
done

cat summary.txt
printf '\nThe tables are in %s; open %s in a browser.\n' "$OUT" "${OUT%/}/report.html"
