# shellcheck shell=bash
# Test hosts on one bridge. node1.example is 192.0.2.1 and 2001:db8::1, and so on; the test itself
# is the operator's machine, at .100. None of them has a route to anywhere else.

# shellcheck source=test/deploy/support.sh
source "$(dirname "${BASH_SOURCE[0]}")/support.sh"
nodes=(1 2 3 4 5)

add_addresses() {
    local n=$1 device=$2
    "${@:3}" ip address add "192.0.2.$n/24" broadcast + dev "$device"
    "${@:3}" ip address add "2001:db8::$n/64" dev "$device" nodad
    "${@:3}" ip link set "$device" up
}

plug_in() {
    ip netns add "node$1"
    ip link add "port$1" type veth peer name eth0 netns "node$1"
    ip link set "port$1" master lan up
    ip -n "node$1" link set lo up
    add_addresses "$1" eth0 ip netns exec "node$1"
}

unplug() {
    ip link delete "port$1"
    ip netns delete "node$1"
}

# /etc/hosts as a node has it. Like Debian's installer, it gives the node's own name 127.0.1.1.
hosts_file() {
    local n
    echo "127.0.0.1 localhost"
    if [[ $1 == operator ]]; then echo "127.0.1.1 operator"; else echo "192.0.2.100 operator"; fi
    for n in "${nodes[@]}"; do
        if [[ $n == "$1" ]]; then echo -n 127.0.1.1; else echo -n "192.0.2.$n"; fi
        echo " node$n.example node$n"
        echo "2001:db8::$n node$n.v6.example"
    done
}

# From here on, changes to /etc stay in the test's mount namespace.
make_network() {
    local n
    mkdir /run/etc /run/etc.work
    mount -t overlay overlay -o lowerdir=/etc,upperdir=/run/etc,workdir=/run/etc.work /etc ||
        skip "it may not mount an overlay"
    hostname operator
    rm -f /etc/hosts /etc/nsswitch.conf
    hosts_file operator >/etc/hosts
    printf '%s: files\n' passwd group shadow hosts >/etc/nsswitch.conf
    ip link add lan type bridge mcast_snooping 0 || skip "this kernel has no bridges"
    add_addresses 100 lan
    for n in "${nodes[@]}"; do
        plug_in "$n"
        mkdir -p "/etc/netns/node$n"
        hosts_file "$n" >"/etc/netns/node$n/hosts"
    done
}
