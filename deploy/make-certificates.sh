#!/bin/sh
# Make a CA for one cluster, and certificates for its scheduler, its workers and a client.
# Further NAMEs get client certificates. What exists is kept, so delete a certificate to renew it.
set -eu
umask 077

fail() {
    echo "$1" >&2
    exit 2
}

# openssl reports progress on standard error, which is of interest only if it fails.
quietly() {
    said=$("$@" 2>&1) || {
        echo "$said" >&2
        exit 1
    }
}

# issue NAME DAYS OPTION...: an empty configuration keeps out the system's default extensions, such as CA:TRUE.
issue() {
    name=$1 days=$2
    shift 2
    [ ! -e "$name.crt" ] || return 0
    quietly openssl req -config /dev/null -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc \
        -subj "/CN=vssbatch $name" -days "$days" -keyout "$name.key" -out "$name.crt" \
        -addext subjectKeyIdentifier=hash "$@"
    chmod 644 "$name.crt"
    echo "Made $name.crt and $name.key, valid for $days days."
}

member() {
    issue "$1" 825 -CA ca.crt -CAkey ca.key -addext basicConstraints=critical,CA:FALSE \
        -addext keyUsage=critical,digitalSignature -addext "extendedKeyUsage=$2"
}

case ${1-} in "" | -*) fail "Usage: $0 FOLDER [NAME...]" ;; esac
folder=$1
shift
for each in "$@"; do
    case $each in
    "" | -* | *[!A-Za-z0-9_-]*) fail "'$each' cannot name a client. Use letters, digits, _ and -." ;;
    ca | scheduler | worker) fail "'$each' cannot name a client: the cluster uses that name." ;;
    esac
done
mkdir -p "$folder"
CDPATH='' cd "$folder"

if [ -e ca.crt ]; then
    [ -e ca.key ] || fail "$folder has ca.crt but no ca.key. Put the key back, or start again in an empty folder."
else
    for each in ca.key ./*.crt; do
        [ ! -e "$each" ] || fail "$folder has $each but no ca.crt. Put it back, or start again in an empty folder."
    done
fi

issue ca 3650 -addext basicConstraints=critical,CA:TRUE,pathlen:0 -addext keyUsage=critical,keyCertSign
# Scheduler and workers both listen and connect. A client only connects.
member scheduler serverAuth,clientAuth
member worker serverAuth,clientAuth
for each in client "$@"; do
    member "$each" clientAuth
done
