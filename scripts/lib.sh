# shellcheck shell=bash disable=SC2034
# What the scripts share. Sourcing it sets `root`, the top of the source tree.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# What the library and the command need, to build and to run.
build_packages=(gcc libc6-dev meson ninja-build pkg-config libdw-dev libelf-dev libiberty-dev
    libjansson-dev libmicrohttpd-dev libncurses-dev libunwind-dev libzydis-dev zlib1g-dev)

peer_packages=(libjemalloc2 libmimalloc2.0 libtcmalloc-minimal4)

test_packages=(g++ libcriterion-dev "${peer_packages[@]}" binutils chromium clang curl git golang-go
    groff-base heaptrack jq libc6-dbg libcapstone-dev libclang-rt-dev libssl-dev libxml2-dev
    libxml2-utils make nodejs redis-server redis-tools sqlite3 valgrind xz-utils)

# A suite lists what else it needs in its `packages` file.
mapfile -t -O ${#test_packages[@]} test_packages < <(
    find "$root/tests" -name packages ! -path '*/bench/*' -exec cat {} +)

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

# Says yes for a package that is installed, or that an installed one provides.
is_installed() {
    [[ $installed_packages == *" $1 "* ]]
}

# need_packages PACKAGE...: installs those that are missing. Without apt it only lists them.
need_packages() {
    if ! command -v dpkg-query >/dev/null || ! command -v apt-get >/dev/null; then
        say "this needs your system's equivalents of these Debian packages: $*"
        return
    fi

    local installed_packages package missing=() as_root=()
    installed_packages=" $(dpkg-query -W -f '${db:Status-Status} ${Package} ${Provides}\n' |
        sed -n 's/^installed //p' | tr ',\n' '  ')"
    for package; do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0

    if ((EUID != 0)); then
        command -v sudo >/dev/null || die "as root, run: apt-get install ${missing[*]}"
        as_root=(sudo)
    fi
    say "installing ${missing[*]}"
    "${as_root[@]}" apt-get update -qq >&2 || say "going on with the old package lists"
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq -y --no-install-recommends "${missing[@]}" >&2 ||
        die "could not install ${missing[*]}"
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

# build FOLDER [NINJA TARGET...]
build() {
    say "building in ${1#"$root"/}"
    if [[ -t 2 ]]; then
        ninja -C "$@" >&2 || die "the build failed"
    else
        quietly ninja -C "$@"
    fi
}
