#!/usr/bin/env bash
# What `make install` and the package put on a machine works away from the checkout.

# shellcheck source=test/deploy/support.sh
source "$(dirname "$0")/support.sh"
need mandoc
[[ -f ${SENSORD_DEB:-} ]] || skip "there is no package; run: make test-deploy"
isolate
build=$(dirname "$SENSORD_BIN")
unset SENSORD_BIN MAKEFLAGS
PATH=${PATH#*:}

prefix="$work/a prefix"
make -s -C "$root" BUILD="$build" install PREFIX="$prefix" >make.log
assert_has "$prefix/lib/systemd/system/coordd.service" "ExecStart=\"$prefix/bin/coordd\" "
dpkg-deb -x "$SENSORD_DEB" unpacked

# runs_the_paper PREFIX OUT, with the checkout hidden.
runs_the_paper() {
    mount -t tmpfs tmpfs "$root"
    "$1/share/sensord/scripts/run_topology.sh" --steps 50 --out "$2" >run.log 2>&1
    assert_json "$2/summary.json" '.complete and .steps == 50'
    assert_equal "$(MPLCONFIGDIR=/run "$1/bin/sensord-report" "$2" 2>report.log)" "$2/report.html"
    assert_has "$2/report.html" "</html>"
    umount "$root"
    for program in sensord coordd plantd sensorctl; do
        ldd "$1/bin/$program" >libraries
        ! grep -E 'libopenblas|python' libraries | grep -v /openblas-serial/ ||
            fail "$program loads the wrong library"
    done
}
runs_the_paper "$prefix" installed
runs_the_paper "$work/unpacked/usr" packaged
cmp {installed,packaged}/estimates.csv
dpkg-deb -f "$SENSORD_DEB" Depends >depends
assert_has depends libopenblas0-serial
! grep python depends || fail "the package depends on Python"
pass "installed or packaged, it runs the paper's cluster and its report"

manual=$root/docs/man
mandoc -Tlint -Wwarning "$manual"/*
options_in() { grep -oE -- '--[a-z][a-z-]*' | sort -u; }
page() { mandoc -Tascii -Owidth=500 "$manual/$1" | sed 's/.\x08//g'; }
for program in sensord coordd plantd; do
    diff <("$prefix/bin/$program" --help | options_in) <(page "$program.8" | options_in) ||
        fail "docs/man/$program.8 and --help differ"
done
for command in $("$prefix/bin/sensorctl" --help | awk '/^  / { print $1 }'); do
    assert_has "$manual/sensorctl.1" ".It Cm $command "
    "$prefix/bin/sensorctl" "$command" --help >>help
done
diff <(options_in <help) <(page sensorctl.1 | options_in) || fail "docs/man/sensorctl.1 and --help differ"
page sensord-scenario.5 >scenario.txt
keys=$(grep -ohP '\{"\K\w+(?=", FIELD_)' "$root"/common/scenario/*.c)
for key in $keys; do
    grep -qw "$key" scenario.txt || fail "docs/man/sensord-scenario.5 lacks the key $key"
done
pass "the manual pages have every option and key"

make -s -C "$root" BUILD="$build" uninstall PREFIX="$prefix" >make.log
assert_equal "$(find "$prefix" ! -type d)" "" "what uninstall leaves"
pass "make uninstall leaves no file"
