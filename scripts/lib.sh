# shellcheck shell=bash disable=SC2034
# What the scripts share. Sourcing it sets `root`, the top of the source tree.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# What the library and the command need, to build and to run.
build_packages=(gcc libc6-dev meson ninja-build pkg-config libdw-dev libelf-dev libiberty-dev
    libjansson-dev libmicrohttpd-dev libncurses-dev libunwind-dev libzydis-dev zlib1g-dev)

packaging_packages=(build-essential debhelper git xz-utils)

# mimalloc's own package has its version in its name, which differs between releases.
peer_packages=(libjemalloc2 libmimalloc-dev libtcmalloc-minimal4)

test_packages=(g++ libcriterion-dev "${peer_packages[@]}" binutils chromium clang curl git golang-go
    groff-base heaptrack jq libc6-dbg libcapstone-dev libclang-rt-dev libssl-dev libxml2-dev
    libxml2-utils make nodejs redis-server redis-tools sqlite3 valgrind xz-utils)

# A suite lists what else it needs in its `packages` file.
mapfile -t -O ${#test_packages[@]} test_packages < <(
    find "$root/tests" -name packages ! -path '*/bench/*' ! -path '*/cross/*' ! -path '*/servers/*' \
        -exec cat {} +)

arm64_root=$root/build-arm64-root
mapfile -t cross_packages <"$root/tests/cross/packages"

mapfile -t bench_packages <"$root/tests/bench/packages"
bench_packages+=("${peer_packages[@]}")

say() {
    printf '%s: %s\n' "${0##*/}" "$*" >&2
}

die() {
    say "$@"
    exit 1
}

# show_usage_if_asked "$@": for --help, prints the comment that opens the script, and exits.
show_usage_if_asked() {
    [[ ${1-} == -h || ${1-} == --help ]] || return 0
    sed -n '1d; /^#/!q; s/^# \?//p' "$0"
    exit 0
}

# apt_get ARGUMENT...: as root, and after any other process that holds one of apt's locks. apt can
# wait for dpkg's lock itself, but not for those on its lists and its downloads.
apt_get() {
    local as_root=() output deadline=$((SECONDS + 600)) told=
    ((EUID == 0)) || as_root=(sudo)
    until output=$("${as_root[@]}" env LC_ALL=C DEBIAN_FRONTEND=noninteractive apt-get -qq "$@" 2>&1); do
        if [[ $output != *"Could not get lock"* ]] || ((SECONDS > deadline)); then
            printf '%s\n' "$output" >&2
            return 1
        fi
        [[ $told ]] || say "waiting up to ten minutes for another process to finish with apt"
        told=yes
        sleep 2
    done
}

# The tests start servers of their own, on loopback. A package would start and enable its own, on
# every address, and fail if another had the port. So the tools that it would use do nothing.
install_without_services() {
    local tools tool status=0
    tools=$(mktemp -d)
    for tool in invoke-rc.d update-rc.d deb-systemd-invoke deb-systemd-helper; do
        ln -s /bin/true "$tools/$tool"
    done
    apt_get install -y --no-install-recommends -o "DPkg::Path=$tools:/usr/sbin:/usr/bin:/sbin:/bin" \
        "$@" || status=$?
    rm -r "$tools"
    return "$status"
}

# Says yes for a package that is installed, or that an installed one provides.
is_installed() {
    [[ $installed_packages == *" $1 "* ]]
}

# choose_package 'A|B': the first that apt knows, or else the last. The names differ between releases.
choose_package() {
    local name
    for name in ${1//|/ }; do
        [[ $1 == *'|'* && $(apt-cache madison "$name" 2>/dev/null) ]] && break
    done
    echo "$name"
}

# need_packages PACKAGE...: installs those that are missing. Without apt it only lists them.
need_packages() {
    if ! command -v dpkg-query >/dev/null || ! command -v apt-get >/dev/null; then
        say "this needs your system's equivalents of these Debian packages: $*"
        return
    fi

    local installed_packages package missing=()
    installed_packages=" $(dpkg-query -W -f '${db:Status-Status} ${Package} ${Provides}\n' |
        sed -n 's/^installed //p' | tr ',\n' '  ')"
    for package; do
        is_installed "${package%%|*}" || is_installed "$(choose_package "$package")" ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0

    ((EUID == 0)) || command -v sudo >/dev/null || die "as root, run: apt-get install ${missing[*]}"
    say "installing ${missing[*]}"
    apt_get update || say "going on with the old package lists"
    for package in "${!missing[@]}"; do
        missing[package]=$(choose_package "${missing[package]}")
    done
    install_without_services "${missing[@]}" || die "could not install ${missing[*]}"
}

# in_parallel COMMAND ITEM...: runs the command for each item, one on each core. Fails if any does.
in_parallel() {
    local item job started=() status=0
    for item in "${@:2}"; do
        while (($(jobs -pr | wc -l) >= $(nproc))); do
            sleep 0.2
        done
        "$1" "$item" &
        started+=($!)
    done
    for job in "${started[@]}"; do
        wait "$job" || status=1
    done
    return "$status"
}

# quietly COMMAND...: shows the output only if the command fails.
quietly() {
    local output
    output=$("$@" 2>&1) || {
        printf '%s\n' "$output" >&2
        die "failed: $*"
    }
}

# configure FOLDER [MESON OPTION...]: sets a build folder up, or brings its options up to date.
configure() {
    local folder=$1 again=()
    shift
    [[ -f $folder/build.ninja ]] && again=(--reconfigure)
    quietly meson setup "${again[@]}" "$@" "$folder" "$root"
}

# Debian has no cross package of libunwind, so the arm64 packages are unpacked in $arm64_root. apt
# keeps its lists there too, and the machine's own architectures stay as they are.
unpack_arm64_libunwind() {
    [[ ! -d $arm64_root/usr ]] || return 0
    local work=$arm64_root/apt package
    local private=(-qq -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work"
        -o Dir::State::status=/dev/null -o APT::Architecture=arm64 -o APT::Architectures::=arm64)
    say "fetching libunwind for arm64"
    mkdir -p "$work/lists/partial"
    apt-get "${private[@]}" update 2>/dev/null || say "some of apt's sources have no arm64 list"
    (cd "$work" && quietly apt-get "${private[@]}" download libunwind8 libunwind-dev liblzma5)
    for package in "$work"/*.deb; do
        dpkg-deb --extract "$package" "$work/root"
    done
    mv "$work"/root/* "$arm64_root"
    rm -r "$work"
}

# configure_cross FOLDER [MESON OPTION...]: the same for aarch64.
configure_cross() {
    local first=()
    [[ -f $1/build.ninja ]] || first=(--cross-file "$root/scripts/cross/aarch64.ini")
    unpack_arm64_libunwind
    configure "$@" "${first[@]}" -Dcommand=disabled \
        "-Dc_args=-idirafter$arm64_root/usr/include/aarch64-linux-gnu"
}

# build FOLDER [NINJA TARGET...]
build() {
    say "building in ${1#"$root"/}"
    if [[ -t 2 ]]; then
        ninja -C "$@" >&2 || die "the build failed"
    else
        quietly ninja -C "$@"
    fi
}
