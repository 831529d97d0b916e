#!/bin/sh
# Runs a user's strategy from the folder where `make` was called: `strategy.sh PROGRAM STATES OUTPUT COUNT`.
set -eu

program=$1
states=$PWD/$2
output=$PWD/$3
count=$4
cd "$TLM_ORIGIN"
case $program in /*) ;; *) program=./$program ;; esac

case $program in
*.sql) set -- "${PYTHON:-python3}" "$TLM_LIBRARY/run_query.py" "$program" ;;
*.py) set -- "${PYTHON:-python3}" "$program" ;;
*) set -- "$program" ;;
esac

if "$@" "$states" "$output.tmp" "$count" && [ -f "$output.tmp" ]; then
    exec mv "$output.tmp" "$output"
fi
rm -f "$output.tmp"
printf 'error: the strategy %s failed or wrote no table; it is called with STATES OUTPUT COUNT\n' "$program" >&2
exit 1
