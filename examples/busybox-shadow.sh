#!/bin/sh
# Get, update or delete an AWS IoT shadow on a device that has BusyBox and no Python.
#
# Secrets pass only through variables, pipes and the shell's own printf, so `ps` never shows them.
# BusyBox's TLS does not check certificates, so HTTPS goes through curl or openssl.
set -eu
export LC_ALL=C

usage() {
    cat >&2 <<USAGE
usage: $0 [-e ENDPOINT] [-r REGION] [-s SHADOW_NAME] GET|UPDATE|DELETE THING [STATE_FILE|-]
Reads AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_SESSION_TOKEN, AWS_REGION,
AWS_ENDPOINT_URL_IOT_DATA_PLANE, AWS_ENDPOINT_URL and AWS_CA_BUNDLE.
USAGE
    exit 2
}
fail() { printf '%s: %s\n' "${0##*/}" "$1" >&2; exit 1; }
trimmed() { printf %s "$1" | tr '\r\n\t' '   ' | sed 's/^ *//; s/ *$//'; }
encoded() { printf %s "$1" | sed 's/:/%3A/g; s/\$/%24/g'; } # all that valid names need
sha256() { sha256sum | cut -c1-64; }
to_hex() { od -An -v -tx1 | tr -d ' \n'; }

# bytes HEX MASK: print the bytes, each XORed with the mask.
bytes() {
    rest=$1
    while [ -n "$rest" ]; do
        byte=$((0x${rest%"${rest#??}"} ^ $2))
        printf "\\$((byte / 64))$((byte / 8 % 8))$((byte % 8))"
        rest=${rest#??}
    done
}

# hmac HEX_KEY TEXT: HMAC-SHA256 (RFC 2104), in hex.
hmac() {
    block=$1
    [ ${#block} -le 128 ] || block=$(bytes "$block" 0 | sha256)
    while [ ${#block} -lt 128 ]; do block=${block}00; done
    inner=$({ bytes "$block" 54; printf %s "$2"; } | sha256)
    { bytes "$block" 92; bytes "$inner" 0; } | sha256
}

for word in printf [; do
    case $(type "$word") in *builtin*) ;; *) fail "$word is not built in, so ps would show the secret" ;; esac
done

# ---- What to send

endpoint=${AWS_ENDPOINT_URL_IOT_DATA_PLANE:-${AWS_ENDPOINT_URL:-}} region='' query=''
while getopts e:r:s: option; do
    case $option in
    e) endpoint=$OPTARG ;;
    r) region=$OPTARG ;;
    s)
        case $OPTARG in '' | *[!A-Za-z0-9:_\$-]*) fail 'a shadow name takes A-Za-z0-9:_-$' ;; esac
        query=name=$(encoded "$OPTARG")
        ;;
    *) usage ;;
    esac
done
shift $((OPTIND - 1))
case $#:$(printf %s "${1:-}" | tr a-z A-Z) in
2:GET) method=GET ;;
2:DELETE) method=DELETE ;;
3:UPDATE) method=POST ;;
*) usage ;;
esac
case $2 in '' | *[!A-Za-z0-9:_-]*) fail 'a thing name takes A-Za-z0-9:_-' ;; esac
path=/things/$(encoded "$2")/shadow

key_id=$(trimmed "${AWS_ACCESS_KEY_ID:-}")
secret=$(trimmed "${AWS_SECRET_ACCESS_KEY:-}")
token=$(trimmed "${AWS_SESSION_TOKEN:-}")
unset AWS_SECRET_ACCESS_KEY AWS_SESSION_TOKEN
[ -n "$key_id" ] && [ -n "$secret" ] || fail 'set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY'

endpoint=$(trimmed "$endpoint" | tr A-Z a-z)
[ -n "$region" ] || region=$(printf %s "$endpoint" | sed -n 's/.*\.iot\(-fips\)*\.\([^.]*\)\.amazonaws\.com.*/\2/p')
region=$(trimmed "${region:-${AWS_REGION:-${AWS_DEFAULT_REGION:-}}}")
case $region in '' | *[!a-z0-9-]*) fail 'give a region with -r or AWS_REGION' ;; esac
case $region in
cn-north-1) shared_host=data.ats.iot.$region.amazonaws.com.cn ;;
cn-*) shared_host=data-ats.iot.$region.amazonaws.com.cn ;;
*) shared_host=data-ats.iot.$region.amazonaws.com ;;
esac
case $endpoint in http://*) scheme=http port=80 ;; *) scheme=https port=443 ;; esac
host=${endpoint#"$scheme"://}
host=${host%/}
host=${host%:"$port"}
host=${host:-$shared_host}
case $host in -* | *[!a-z0-9.:-]*) fail 'the endpoint must be [https://]HOST[:PORT]' ;; *:*) port=${host##*:} ;; esac
name=${host%:*}

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 130' HUP INT TERM
: >"$work/body"
if [ $method = POST ]; then
    cat -- "$3" >"$work/saved" || fail 'cannot read the state file'
    case $(head -c 3 "$work/saved" | to_hex) in
    efbbbf) tail -c +4 "$work/saved" ;; # a byte-order mark
    fffe* | feff* | 00* | ??00*) fail 'the state file is UTF-16: save it as UTF-8' ;;
    *) cat "$work/saved" ;;
    esac >"$work/body"
fi

# ---- Signature Version 4

time=$(date -u +%Y%m%dT%H%M%SZ)
scope=${time%T*}/$region/iotdata/aws4_request
headers="host:$host
x-amz-date:$time${token:+
x-amz-security-token:$token}"
signed_headers="host;x-amz-date${token:+;x-amz-security-token}"
canonical_request="$method
$(printf %s "$path" | sed 's/%/%25/g')
$query
$headers

$signed_headers
$(sha256 <"$work/body")"
string_to_sign="AWS4-HMAC-SHA256
$time
$scope
$(printf %s "$canonical_request" | sha256)"
# Four HMACs derive the key, and the fifth is the signature.
signature=$(printf %s "AWS4$secret" | to_hex)
for part in "${time%T*}" "$region" iotdata aws4_request "$string_to_sign"; do
    signature=$(hmac "$signature" "$part")
done
headers="$headers
authorization: AWS4-HMAC-SHA256 Credential=$key_id/$scope, SignedHeaders=$signed_headers, Signature=$signature
content-type: application/json"

# ---- Send it. HTTP/1.0 keeps the reply in one piece.

target=$path${query:+?$query}
request() {
    printf '%s\n' "$method $target HTTP/1.0" "$headers" "content-length: $(($(wc -c <"$work/body")))" '' |
        awk '{ printf "%s\r\n", $0 }'
    cat "$work/body"
}
ca=${AWS_CA_BUNDLE:-}
if [ $scheme = http ]; then
    request | timeout 30 nc "$name" "$port" >"$work/reply" 2>"$work/log" || :
elif command -v curl >/dev/null; then
    printf '%s\n' "$headers" | curl -q -sSi --http1.0 --suppress-connect-headers --max-time 30 \
        ${ca:+--cacert "$ca"} -X $method -H @- --data-binary "@$work/body" "https://$host$target" \
        >"$work/reply" 2>"$work/log" || :
elif command -v openssl >/dev/null; then
    case $name in *[!0-9.]*) check=-verify_hostname ;; *) check=-verify_ip ;; esac
    request | timeout 30 openssl s_client -quiet -verify_quiet -verify_return_error $check "$name" \
        ${ca:+-CAfile "$ca"} -servername "$name" -connect "$name:$port" >"$work/reply" 2>"$work/log" || :
else
    fail 'HTTPS needs curl or openssl: BusyBox would not check the certificate'
fi

status=$(sed -n '1s/^HTTP[^ ]* \([0-9][0-9][0-9]\).*/\1/p' "$work/reply")
[ -n "$status" ] || fail "no reply from $host: $(head -n 1 "$work/log")"
head_size=$(awk '{ size += length($0) + 1 } /^\r?$/ { exit } END { print size }' "$work/reply")
tail -c +$((head_size + 1)) "$work/reply" >"$work/document"
length=$(head -c "$head_size" "$work/reply" | tr A-Z a-z | sed -n 's/^content-length: *\([0-9]*\).*/\1/p')
[ -z "$length" ] || [ "$length" -eq $(($(wc -c <"$work/document"))) ] || fail 'the reply is cut short'
# Only an error's first line: the rest can echo the session token.
[ "$status" = 200 ] || fail "HTTP $status: $(head -n 1 "$work/document" | sed 's/\\n.*//' | cut -c1-300)"
cat "$work/document"
echo
