#!/usr/bin/env bash
# A user's script for what tuckerctl gained in 1.1.0. It must run as it is.
set -Eeuo pipefail
trap 'echo "line $LINENO failed" >&2' ERR

# answers TEXT ARGUMENT...: tuckerctl succeeds, and its output holds the text.
answers() {
    tuckerctl "${@:2}" >answer.txt
    grep -qF -- "$1" answer.txt
}

# orders FIRST LAST: each customer orders their own drink on those days of January.
orders() {
    echo who,drink,day,cups
    for day in $(seq -w "$1" "$2"); do
        printf "%s,2024-01-$day,5\n" ann,tea bo,tea cy,tea di,beer ed,beer flo,beer
    done
}

orders 01 28 >history.csv
orders 29 30 >today.csv
answers "at ranks" decompose history.csv --purpose patterns --name bar --expires-in 3600 \
    --duplicates mean --quotes double --missing zero --server-timeout 60
answers tea patterns @bar --top 2 --items 3
answers '"score"' anomalies @bar --mode day --top 1 --cells 1 --series --json
answers flo clusters @bar --mode who --count 2
answers 2024-01-28 series @bar ann,tea --mode day --offset 20
answers "relative error" project @bar today.csv --mode day
answers "6 × 2 × 29" tensors append @bar today.csv --keep day:29
answers "6 × 2 × 2" tensors upload today.csv --like @bar --name today
answers bar tensors list --name bar
answers "Job j_" jobs submit @bar --purpose patterns --warm-start @bar --name refreshed
answers "at ranks" jobs wait @refreshed

answers "at ranks" decompose history.csv --purpose recommend --name picks
answers tea recommend @picks ann --mode drink --top 1 --exclude-known=false
answers "at ranks" decompose history.csv --ranks 2 --nonnegative --loss squared --transform sqrt \
    --balance 0.5 --restarts 1
answers "at ranks" decompose history.csv --ranks 1 --missing unknown --regularization auto
printf 'from,to,n\na,b,1\nb,a,1\nb,c,2\nc,b,2\n' >links.csv
answers "at ranks 2 × 2" decompose links.csv --same from,to --shared-modes from,to --ranks 2
printf 'who,tea,beer\nann,1,2\nbo,3,4\n' >wide.csv
answers "2 × 2" tensors upload wide.csv --modes who --wide drink
echo "all is well"
