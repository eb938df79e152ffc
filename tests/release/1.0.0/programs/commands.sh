#!/usr/bin/env bash
# A user's script for tuckerctl 1.0.0. It must run as it is.
set -euo pipefail
trap 'echo "line $LINENO failed" >&2' ERR

# prints TEXT ARGUMENT...: tuckerctl succeeds, and its output holds the text.
prints() {
    local output
    output=$(tuckerctl "${@:2}")
    grep -qF -- "$1" <<<"$output"
}

# exits CODE ARGUMENT...
exits() {
    local code=0
    tuckerctl "${@:2}" >/dev/null 2>&1 || code=$?
    [ "$code" = "$1" ]
}

id_of() {
    tuckerctl "$@" --json | sed -n 's/^  "id": "\(.*\)",$/\1/p'
}

printf 'who;where;at;spent\nann;DE;05/01/2024;3,0\nbo;FR;05/02/2024;2\ncy;NA;05/03/2024;1\n' >sales.csv
tensor=$(id_of tensors upload sales.csv --modes who,where,at --value spent --bucket at:month \
    --name sales --format csv --duplicates sum --header true --delimiter ';' --encoding utf-8 \
    --decimal comma --dates dmy --na keep)
prints "3 × 3 × 3 (who × where × at), 3 entries" tensors show "$tensor"
prints sales tensors list --limit 1
tuckerctl tensors export "$tensor" -o sales.out.csv
grep -q '^ann,DE,2024-01,3' sales.out.csv

job=$(id_of jobs submit "$tensor" --ranks 2 --seed 1 --threads 1 --max-iterations 9 --convergence 1e-6)
prints "relative error 0.267261" jobs wait "$job"
prints "at ranks 2 × 2 × 2" jobs show "$job"
prints "$job" jobs list --state succeeded --tensor-id "$tensor"
prints "ann +1.00" components "$job" --top 1
prints bo similar "$job" --mode who --label ann --top 1
prints ann similar "$job" --mode 0 --index 1
prints cy residuals "$job" --mode who --top 1 --sort relative_residual
[ "$(tuckerctl reconstruct "$job" ann,DE,2024-01 '["bo","FR","2024-02"]' | xargs)" = "3 2" ]
prints "relative error 0.267261" project "$job" "$tensor"
prints '"slice_norms"' project "$job" "$tensor" --mode who --json
prints index,label,component_0,component_1 jobs factor "$job" 1 --rows used
prints '"singular_values"' jobs result "$job"
prints succeeded jobs cancel "$job"
prints "at ranks 3 × 3 × 3" jobs wait "$(id_of jobs submit "$tensor" --ranks 3 --warm-start "$job")"

printf '0 0 0 3\n1 1 1 2\n2 2 2 1\n' >d.tns
prints "at ranks 2 × 2 × 2" decompose - --tolerance .3 --shape 3,3,3 --index-base 0 <d.tns
prints "at ranks 2 × 2 × 3" decompose d.tns --ranks=2,2,null -o model.npz
[ "$(head -c 2 model.npz)" = PK ]
prints "relative error 0.267261" decompose d.tns --ranks 2 --method optimized --start range \
    --pivot krylov --inner-steps 3 --warmup-steps 1 --small-mode cyclic --extra-steps 1 --refine \
    --basis hosvd --timeout-seconds 60 --processes 1
prints '"version"' info --token unused
prints "tuckerctl " --version
prints "Usage: tuckerctl" -h

exits 1 decompose d.tns --ranks 2 --timeout-seconds 1e-9
exits 2 decompose d.tns
exits 3 tensors delete "$tensor"
exits 6 tensors upload absent.csv
exits 0 jobs delete "$job"
exits 0 tensors delete "$tensor" --cascade
echo "all is well"
