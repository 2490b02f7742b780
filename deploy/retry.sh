#!/bin/sh
# Usage: retry.sh ATTEMPTS PAUSE_S COMMAND... Exits as the last attempt did.
# systemd's own Restart= needs a start limit to end, and that limit then refuses manual starts too.
left=$1 pause_s=$2
shift 2
while :; do
    "$@" && exit 0
    code=$?
    left=$((left - 1))
    [ "$left" -gt 0 ] || exit "$code"
    sleep "$pause_s"
done
