#!/usr/bin/env bash
# Turns what `make install` staged in WORK/debian/sensord into a package. For `make deb`.
#
#   pack.sh WORK VERSION PACKAGE.deb
set -euo pipefail
umask 022
here=$(dirname "$(readlink -f "$0")")
version=$2
package=$(realpath "$3")
# The last commit's date, so that one commit always gives the same package.
: "${SOURCE_DATE_EPOCH:=$(git -C "$here" log -1 --format=%ct 2>/dev/null || date +%s)}"
export SOURCE_DATE_EPOCH

cd "$1"
stage=debian/sensord
programs=("$stage"/usr/bin/{sensord,coordd,plantd,sensorctl})
libraries=("$stage"/usr/lib/*/libsensord.so.*)
cp "$here/control" debian/control
printf 'sensord (%s) unstable; urgency=medium\n\n  * Version %s.\n\n -- %s  %s\n' "$version" \
    "$version" "$(sed -n 's/^Maintainer: //p' debian/control)" \
    "$(date -uRd "@$SOURCE_DATE_EPOCH")" >debian/changelog

strip --remove-section=.comment "${programs[@]}"
strip --remove-section=.comment --strip-unneeded "${libraries[@]}"
strip --remove-section=.comment --strip-debug -D "$stage"/usr/lib/*/libsensord.a
gzip -9n "$stage"/usr/share/man/*/*
gzip -9n <debian/changelog >"$stage/usr/share/doc/sensord/changelog.gz"
install -D -m 644 "$here/lintian-overrides" "$stage/usr/share/lintian/overrides/sensord"
install -D -m 755 -t "$stage/DEBIAN" "$here"/{postinst,prerm,postrm}
echo "libsensord ${libraries[0]##*.} sensord (>= $version)" >"$stage/DEBIAN/shlibs"
echo "activate-noawait ldconfig" >"$stage/DEBIAN/triggers"
(cd "$stage" && find lib usr -type f -print0 | sort -z | xargs -0 md5sum >DEBIAN/md5sums)
chmod -R u+w,go=rX,a-s "$stage"

# The plain libopenblas0 would bring the threaded build as well.
dpkg-shlibdeps --warnings=0 -xlibopenblas0 "${programs[@]}" "${libraries[@]}"
# sensorctl loads libmatio only when it needs it, so dpkg-shlibdeps cannot see that.
matio=$(dpkg-query -W -f '${Depends}' libmatio-dev | grep -o 'libmatio[0-9][0-9a-z]*')
dpkg-gencontrol -P"$stage" -Vmatio:Depends="$matio"
dpkg-deb --root-owner-group --build "$stage" "$package" >/dev/null
echo "$3"
