#!/usr/bin/env bash
# However its hosts are named and its readings travel, a cluster on five hosts gives the estimates
# that it gives in the simulator.

# shellcheck source=test/deploy/hosts.sh
source "$(dirname "$0")/hosts.sh"
isolate
make_network
example=$root/configs/deployment/five-hosts.json
sensorctl keygen "$example" --out keys >/dev/null
sensorctl simulate "$example" --steps 30 --out expected >/dev/null 2>&1

variant() {
    jq "def hosts(f): .sensors[].host |= (.[4:5] | f);
        .plant.steps = 30 | .network.start_timeout_ms = 50000 | $2" "$example" >"$1.json"
}

# spread NAME PLANT_NODE EDIT: coordd is on node 1, and EDIT changes the example with jq.
spread() {
    local id pid pids=() options=("$1.json" --keys keys)
    variant "$1" "$3"
    for id in {1..30}; do
        ip netns exec "node$(((id + 5) / 6))" sensord "${options[@]}" --id "$id" 2>>daemons.log &
        pids+=($!)
    done
    ip netns exec "node$2" plantd "${options[@]}" 2>>daemons.log &
    pids+=($!)
    timeout 60 ip netns exec node1 coordd "${options[@]}" --out "$1" >coordd.log 2>&1 ||
        fail "$1: coordd failed"
    cmp expected/estimates.csv "$1/estimates.csv" || fail "$1: the estimates differ"
    for pid in "${pids[@]}"; do wait "$pid"; done
    rm daemons.log
    pass "$1"
}

v4='hosts("192.0.2.\(.)") | .network.coordinator = "192.0.2.1:7400"'
v6='hosts("2001:db8::\(.)") | .network.coordinator = "[2001:db8::1]:7400"'
v6_names='hosts("node\(.).v6.example") | .network.coordinator = "node1.v6.example:7400"'
unicast='.network.readings = "unicast"'
multicast='.network.readings = "multicast" | .network.readings_address'

spread ipv4-broadcast 2 "$v4"
spread ipv4-multicast 1 "$v4 | $multicast = \"239.255.74.0\""
spread ipv4-unicast 5 "$v4 | $unicast"
spread ipv6-multicast 3 "$v6 | $multicast = \"ff02::7400\""
spread ipv6-unicast 1 "$v6 | $unicast"
spread ipv6-names-multicast 1 "$v6_names | $multicast = \"ff05::7400\""
spread names-broadcast 1 .
spread names-multicast 1 "$multicast = \"239.255.74.0\""
spread names-unicast 4 "$unicast"
spread addresses-from-coordd 2 'del(.sensors[] | .host, .port)'

variant v6 "$v6"
assert_refused 2 "broadcast needs an IPv4 network" ip netns exec node2 plantd v6.json --keys keys
assert_refused 2 'cannot resolve "node9.example"' \
    sensord "$example" --id 1 --keys keys --coordinator node9.example:7400 \
    --set network.start_timeout_ms=10
variant v4 "$v4"
assert_refused 1 "cannot listen on 192.0.2.1:7501" ip netns exec node2 sensord v4.json --id 1 --keys keys
pass "a wrong address is named"
