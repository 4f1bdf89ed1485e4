#!/bin/sh
# What deploy.yml does on each host, as root. It is one script because every task of a playbook
# costs a login and a start of Python. It prints a line for each thing that it changes, and no key.
#
#   ACTION   survey, stop, upgrade or apply
#   PARTIES  this host's daemons, such as "sensor-7 coordd"
#
# Each action names the other variables that it reads.
set -eu
etc=/etc/sensord
offered=/var/cache/sensord-scenario.json

unit_of() { echo "$1.service" | sed 's/^sensor-/sensord@/'; }

running_units() {
    systemctl list-units --plain --no-legend --state=active,activating,reloading \
        coordd.service plantd.service 'sensord@*.service' | cut -d' ' -f1
}

# Whether the unit's program has been replaced since it was started.
is_stale() {
    case $(readlink "/proc/$(systemctl show --value -p MainPID "$1")/exe") in
    *' (deleted)') return 0 ;;
    *) return 1 ;;
    esac
}

is_finished() { grep -qs '"complete": true' "/var/lib/sensord/$1/summary.json"; }

# Prints one line of JSON, and on standard error why a reload cannot take the offered scenario.
# RUN is the folder that the operator has named, if any, and FRESH_RUN a name for a new one.
survey() {
    changed=false reloadable=true running=false stale=false finished=false
    if [ -f $etc/scenario.json ] && ! cmp -s $offered $etc/scenario.json; then
        changed=true
        sensorctl show $offered --replacing $etc/scenario.json >/dev/null || reloadable=false
    fi
    for unit in $(running_units); do
        running=true
        ! is_stale "$unit" || stale=true
    done
    current=$(sed -n 's/^RUN=//p' $etc/coordd.env 2>/dev/null) || true
    if ! $reloadable || { $changed && is_finished "$current"; }; then current=; fi
    run=${RUN:-${current:-$FRESH_RUN}}
    ! is_finished "$run" || finished=true
    printf '{"changed": %s, "reloadable": %s, "running": %s, "stale": %s, "finished": %s, "run": "%s"}\n' \
        $changed $reloadable $running $stale $finished "$run"
}

stop() {
    running_units | sed 's/^/stopped /'
    systemctl stop 'sensord@*.socket' coordd.service plantd.service 'sensord@*.service'
}

# Restarts one daemon at a time, and gives each SETTLE seconds to rejoin.
upgrade() {
    for unit in $(running_units); do
        is_stale "$unit" || continue
        systemctl restart "$unit"
        sleep "$SETTLE"
        systemctl -q is-active "$unit" || { echo "$unit has not stayed up" >&2 && exit 1; }
        echo "restarted $unit"
    done
}

# put FILE MODE, from standard input. False if the file was already so.
put() {
    install -D -m "$2" /dev/stdin "$work/draft" || exit
    if cmp -s "$work/draft" "$1"; then return 1; fi
    { sync "$work/draft" && install -d "$(dirname "$1")" && mv "$work/draft" "$1"; } || exit
    echo "wrote $1"
}

retire_those_that_have_left() {
    for file in "$etc"/keys/sensor-*.key $etc/keys/coordd.key $etc/keys/plantd.key; do
        party=$(basename "$file" .key)
        case " $PARTIES " in *" $party "*) continue ;; esac
        [ -f "$file" ] || continue
        unit=$(unit_of "$party")
        # A write to a sensor's pipe would start it again.
        case $party in sensor-*) systemctl stop "${unit%.service}.socket" ;; esac
        systemctl -q disable --now "$unit"
        rm "$file"
        echo "retired $party"
    done
}

# INPUTS has a line for each real sensor: its id, "serial" or "pipe", and its options.
# SERIAL_CONF and PIPE_CONF are the two drop-ins.
connect_inputs() {
    while read -r id kind options; do
        [ -n "$id" ] || continue
        if [ "$kind" = serial ]; then text=$SERIAL_CONF; else text=$PIPE_CONF; fi
        if printf '%s\n' "$text" | put "/etc/systemd/system/sensord@$id.service.d/input.conf" 644; then
            to_restart="$to_restart sensord@$id.service" units_changed=true
        fi
        # The words are compared, so that other spacing restarts nothing.
        file=$etc/sensor-$id.env
        if [ "$(sed 's/^OPTIONS=//' "$file" 2>/dev/null | xargs)" != "$options" ]; then
            printf 'OPTIONS=%s\n' "$options" | put "$file" 644
            to_restart="$to_restart sensord@$id.service"
        fi
    done <<END
$INPUTS
END
}

name_the_run() {
    ! grep -qsx "RUN=$RUN" $etc/coordd.env || return 0
    { grep -sv ^RUN= $etc/coordd.env || true; echo "RUN=$RUN"; } | put $etc/coordd.env 644
    to_restart="$to_restart coordd.service"
}

# A host must not keep files that its daemons have refused: the next boot would split the cluster.
reload_or_go_back() {
    since=$(date +%s)
    # shellcheck disable=SC2086 # It is a list.
    if systemctl reload $1; then
        echo "reloaded $1"
        return
    fi
    journalctl -q -o cat --since "@$since" -t sensord -t coordd -t plantd | grep 'reload refused' >&2 || true
    cp -a "$work/before/." $etc
    # shellcheck disable=SC2086
    systemctl reload $1 || true
    echo "the old scenario and keys are back in place" >&2
    exit 1
}

# Standard input has this host's key files, one after the other. Nothing starts unless START is true.
apply() {
    install -d -m 755 $etc
    install -d -m 700 $etc/keys
    work=$(mktemp -d $etc/.work.XXXXXX)
    trap 'rm -rf "$work"' EXIT
    mkdir "$work/before" "$work/keys"
    awk -v folder="$work/keys" '$1 == "sensord-keys" { close(file); file = folder "/" $3 } { print >file }'
    retire_those_that_have_left
    chmod 755 "$work/before"
    cp -a $etc/keys "$work/before"
    [ ! -f $etc/scenario.json ] || cp -a $etc/scenario.json "$work/before"

    all_changed=false units_changed=false to_reload='' to_restart='' to_start=''
    ! put $etc/scenario.json 644 <$offered || all_changed=true
    for party in $PARTIES; do
        unit=$(unit_of "$party")
        if put "$etc/keys/$party.key" 600 <"$work/keys/$party" || $all_changed; then
            ! systemctl -q is-active "$unit" || to_reload="$to_reload $unit"
        fi
        { systemctl -q is-enabled "$unit" && systemctl -q is-active "$unit"; } || to_start="$to_start $unit"
    done
    [ -z "$to_reload" ] || reload_or_go_back "$to_reload"
    connect_inputs
    case " $PARTIES " in *" coordd "*) name_the_run ;; esac
    ! $units_changed || systemctl daemon-reload
    # shellcheck disable=SC2086 # They are lists.
    {
        [ -z "$to_restart" ] || systemctl try-restart $to_restart
        if [ "$START" = true ] && [ -n "$to_start" ]; then
            systemctl -q enable --now $to_start
            echo "started$to_start"
        fi
    }
}

case $ACTION in
survey) survey ;;
stop) stop ;;
upgrade) upgrade ;;
apply) apply ;;
esac
