# shellcheck shell=bash
# Makes test hosts into machines that boot: systemd as process 1, journald and sshd, each on an
# overlay of this machine's root. Their /proc/sys and /sys are read-only, their /dev is their own,
# and their control groups lie below one that is made for the test and removed after it.

# shellcheck source=test/deploy/hosts.sh
source "$(dirname "${BASH_SOURCE[0]}")/hosts.sh"

isolate_machines() {
    ((EUID == 0)) || skip "booting systemd in namespaces needs root"
    need /lib/systemd/systemd sshd ssh setpriv
    isolate
    make_network
    local groups
    groups=$(findmnt -nt cgroup2 -o TARGET | head -n 1)
    cgroup=$groups$(sed -n 's/^0:://p' /proc/self/cgroup)/$(basename "$work")
    { [[ -n $groups ]] && mkdir "$cgroup"; } || skip "it may not make a control group"
    echo "$cgroup" >cgroup
    ssh-keygen -q -t ed25519 -N '' -f operator
    ssh-keygen -q -t ed25519 -N '' -f host
    echo "* $(cat host.pub)" >known_hosts
    # The user's own ssh settings must not send these logins elsewhere.
    [[ ! -d ~root/.ssh ]] || mount -t tmpfs tmpfs ~root/.ssh
    cat >/etc/ssh/ssh_config <<END
User root
IdentityFile $work/operator
IdentitiesOnly yes
IdentityAgent none
UserKnownHostsFile $work/known_hosts
BatchMode yes
END
}

on_end() {
    [[ ! -f $work/cgroup ]] || find "$(cat "$work/cgroup")" -depth -type d -delete
}

on_failure() {
    local journal
    for journal in "$work"/journal*; do
        [[ ! -d $journal ]] || journalctl -D "$journal" -n 25 --no-pager >"$journal.log"
    done
}

# A fresh system, in which nothing but journald and sshd is set to start.
make_disk() {
    local top=/run/disk$1 disk=/run/disk$1/root kernel
    # The last bits of alpha depend on which of its kernels OpenBLAS uses.
    kernel=$(env | sed -n '/^OPENBLAS_/p' | xargs)
    mkdir -p "$top"/{upper,work,root} "journal$1"
    mount -t overlay overlay -o "lowerdir=/,upperdir=$top/upper,workdir=$top/work" "$disk" ||
        skip "it may not mount an overlay of the root"
    rm -rf "$disk"/etc/{systemd/system*,sensord,ssh,hosts,nsswitch.conf,machine-id,fstab} \
        "$disk"/usr/lib/systemd/{system/*.wants,system-generators} "$disk"/var/lib/man-db/auto-update
    mkdir -p "$disk"/etc/{ssh,systemd/system/multi-user.target.wants}
    hosts_file "$1" >"$disk/etc/hosts"
    cp /etc/nsswitch.conf "$disk/etc"
    echo "node$1" >"$disk/etc/hostname"
    systemd-id128 new >"$disk/etc/machine-id"
    cp -p host operator.pub "$disk/etc/ssh"
    cat >"$disk/etc/ssh/sshd_config" <<END
HostKey /etc/ssh/host
AuthorizedKeysFile /etc/ssh/operator.pub
PasswordAuthentication no
Subsystem sftp internal-sftp
SetEnv HOME=/tmp $kernel
END
    printf '[Manager]\nDefaultEnvironment=%s\n' "$kernel" >"$disk/etc/systemd/system.conf"
    ln -s /lib/systemd/system/{ssh,systemd-journald}.service \
        "$disk/etc/systemd/system/multi-user.target.wants"
}

# Runs in the machine's new namespaces, and becomes its systemd.
become_machine() {
    set -e
    cd "/run/disk$1/root"
    mount -t proc proc proc
    mount -o bind,ro proc/sys proc/sys
    mount -t sysfs -o ro sysfs sys
    mount -t cgroup2 cgroup2 sys/fs/cgroup
    mount -t tmpfs -o mode=755 tmpfs run
    mount -t tmpfs tmpfs tmp
    mount -t tmpfs -o mode=755 tmpfs dev
    cp -a /dev/{null,zero,full,random,urandom,tty} dev
    mkdir dev/pts
    mount -t devpts -o newinstance,ptmxmode=666 devpts dev/pts
    ln -s pts/ptmx dev/ptmx
    mkdir -p run/log/journal ".$2"
    mount --bind "$2" ".$2" # The folder that a lab cluster shares.
    mount --bind "$2/journal$1" run/log/journal
    pivot_root . mnt
    umount -l /mnt
    mount --make-rshared /
    exec env -i container=sensord-test "$(command -v setpriv)" \
        --bounding-set -sys_module,-sys_time,-sys_boot,-sys_rawio,-syslog,-audit_control,-audit_read \
        /lib/systemd/systemd --unit=multi-user.target
}

boot() {
    [[ -d /run/disk$1 ]] || make_disk "$1"
    local group=$cgroup/node$1-$RANDOM
    mkdir "$group"
    (
        echo "$BASHPID" >"$group/cgroup.procs"
        exec nsenter --net="/run/netns/node$1" unshare --mount --uts --ipc --cgroup --pid \
            --kill-child bash -c "$(declare -f become_machine); become_machine $1 $work"
    ) >"boot$1.log" 2>&1 </dev/null &
    echo $! >"node$1.pid"
    disown
}

# No process gets to say goodbye, and no packet does.
cut_power() {
    unplug "$1"
    kill -KILL "$(cat "node$1.pid")"
}

# shellcheck disable=SC2029 # Callers mean what they expand.
on() { ssh "node$1.example" "${@:2}"; }

# Makes the working directory look like a clone in which `make deb` has run.
act_as_operator() {
    [[ -f ${SENSORD_DEB:-} ]] || skip "there is no package; run: make test-deploy"
    mkdir build
    cp "$SENSORD_DEB" build
    cp -r "$root/configs" .
    touch ansible.cfg
    export ANSIBLE_CONFIG=$work/ansible.cfg ANSIBLE_HOME=$work/ansible ANSIBLE_TIMEOUT=60 \
        ANSIBLE_SSH_CONTROL_PATH_DIR=/run/ansible
}

# deploy SCENARIO [ARGUMENT...]
deploy() {
    ansible-playbook -i inventory.yml configs/ansible/deploy.yml -e sensord_keys=keys \
        -e "sensord_scenario=$1" "${@:2}" >playbook.log 2>&1
}
