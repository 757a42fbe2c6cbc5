#!/usr/bin/env bash
# Builds static binaries into dist/, and a .deb for each Linux target.
#
#   scripts/package.sh                 every target
#   scripts/package.sh linux/arm64     only those named
set -euo pipefail
cd "$(dirname "$0")/.."
umask 022

targets=("$@")
((${#targets[@]})) || targets=(linux/amd64 linux/arm64 linux/arm darwin/arm64 windows/amd64)
declare -A debian_arch=([linux/amd64]=amd64 [linux/arm64]=arm64 [linux/arm]=armhf)

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# build OS/ARCH FILE. The toolchain takes the version from git, so takt version cannot be told a wrong one.
build() {
  CGO_ENABLED=0 GOOS=${1%/*} GOARCH=${1#*/} GOARM=7 go build -trimpath -buildvcs=true -ldflags='-s -w' -o "$2" ./cmd/takt
}

# The files that every package has, under $work/common.
lay_out_common() {
  local root=$work/common doc=/usr/share/doc/takt unit
  for unit in takt.service takt-agent.service; do
    cat "scripts/debian/$unit" scripts/debian/common.conf | install -Dm644 /dev/stdin "$root/lib/systemd/system/$unit"
  done
  install -Dm644 scripts/debian/sysusers.conf "$root/usr/lib/sysusers.d/takt.conf"
  install -Dm600 -t "$root/etc/takt" scripts/debian/environment
  sed -e 's|examples/machine-line.yaml|/etc/takt/takt.yaml|' -e "s#\(examples\|docs\)/#$doc/&#" \
    examples/machine-line.yaml >"$root/etc/takt/takt.yaml"
  git ls-files -z README.md docs examples | xargs -0 -I{} install -Dm644 {} "$root$doc/{}"
  "$work/takt" completion bash | install -Dm644 /dev/stdin "$root/usr/share/bash-completion/completions/takt"
  "$work/takt" completion zsh | install -Dm644 /dev/stdin "$root/usr/share/zsh/vendor-completions/_takt"
  "$work/takt" completion fish | install -Dm644 /dev/stdin "$root/usr/share/fish/vendor_completions.d/takt.fish"
  install -Dm755 -t "$root/DEBIAN" scripts/debian/{postinst,prerm,postrm}
  printf '%s\n' /etc/takt/takt.yaml /etc/takt/environment >"$root/DEBIAN/conffiles"
}

# package ARCH BINARY
package() {
  local root=$work/$1
  cp -a "$work/common" "$root"
  install -Dm755 "$2" "$root/usr/bin/takt"
  (cd "$root" && find lib usr -type f -print0 | sort -z | xargs -0 md5sum >DEBIAN/md5sums)
  {
    echo "Package: takt"
    echo "Version: $version"
    echo "Architecture: $1"
    echo "Maintainer: ${DEBFULLNAME:-The takt maintainers} <${DEBEMAIL:-root@localhost}>"
    echo "Installed-Size: $(du -sk --apparent-size "$root" | cut -f1)"
    cat scripts/debian/control
  } >"$root/DEBIAN/control"
  dpkg-deb --root-owner-group -Zgzip -z6 --build "$root" "dist/takt_${version}_$1.deb" >/dev/null
}

build "$(go env GOHOSTOS)/$(go env GOHOSTARCH)" "$work/takt"
# v1.2.0-rc.1 becomes 1.2.0~rc.1, which dpkg also sorts before 1.2.0.
version=$(go version -m "$work/takt" | awk '$1 == "mod" { print $3 }' | sed -e 's/^v//' -e 's/-/~/' -e 's/-/./g')
if [[ $version != [0-9]* ]]; then
  echo "package.sh: the version comes from git, so build from a clone" >&2
  exit 1
fi
SOURCE_DATE_EPOCH=$(git log -1 --format=%ct)
export SOURCE_DATE_EPOCH
lay_out_common

rm -rf dist
mkdir dist
for target in "${targets[@]}"; do
  binary=dist/takt-${target/\//-}
  [[ $target != windows/* ]] || binary+=.exe
  build "$target" "$binary"
  [[ -z ${debian_arch[$target]:-} ]] || package "${debian_arch[$target]}" "$binary"
done
(cd dist && sha256sum takt* | tee SHA256SUMS)
