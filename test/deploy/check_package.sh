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

mandoc -Tlint -Wwarning "$prefix"/share/man/man[158]/*
mandoc -Tutf8 "$prefix/share/man/man5/sensord-scenario.5" >scenario.txt
assert_has scenario.txt "The square state matrix"
pass "the installed manual pages are well formed"

make -s -C "$root" BUILD="$build" uninstall PREFIX="$prefix" >make.log
assert_equal "$(find "$prefix" ! -type d)" "" "what uninstall leaves"
pass "make uninstall leaves no file"
