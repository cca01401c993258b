# shellcheck shell=bash
# Bash completion for poolscope. Subcommands and flags are read from its help.

_poolscope_offer() {
    mapfile -t COMPREPLY < <(compgen "$@" -- "$word")
}

_poolscope_offer_files() {
    compopt -o filenames 2>/dev/null
    _poolscope_offer "$@"
}

_poolscope_starts_program() {
    [[ $subcommand == run || $subcommand == profile || $subcommand == suggest ]]
}

_poolscope_takes_process() {
    [[ $subcommand == attach || $subcommand == detach ]]
}

_poolscope_offer_processes() {
    local folders=(/proc/[0-9]*)
    _poolscope_offer -W "${folders[*]#/proc/}"
}

_poolscope_offer_value() {
    case $1 in
    --policy) _poolscope_offer -W 'keep collect release' ;;
    --label) { _poolscope_starts_program || _poolscope_takes_process; } && _poolscope_offer -W 'auto http' ;;
    --pid) _poolscope_offer_processes ;;
    --weight) _poolscope_offer -W 'bytes count survivors leaked live' ;;
    --sort) _poolscope_offer -W 'bytes allocs requests mean total live leaked' ;;
    --readers) _poolscope_offer -g ;;
    --at) _poolscope_offer -W 'max p99 median mean' ;;
    -o | --output) _poolscope_offer_files -f ;;
    --debug-dir) _poolscope_offer_files -d ;;
    -f | --format) _poolscope_offer -W 'text json pprof folded html svg' ;;
    esac
}

# The command to run starts at word $1.
_poolscope_offer_command() {
    if declare -F _command_offset >/dev/null; then
        _command_offset "$1"
    elif (($1 == COMP_CWORD)); then
        _poolscope_offer_files -c
    else
        _poolscope_offer_files -f
    fi
}

_poolscope() {
    local program=${COMP_WORDS[0]/#\~/$HOME} subcommand=${COMP_WORDS[1]} word=${COMP_WORDS[COMP_CWORD]}
    local help flag='' i
    COMPREPLY=()
    if ((COMP_CWORD == 1)) || [[ $subcommand == help ]]; then
        help=$("$program" --help 2>/dev/null | sed -nE 's/^  ([a-z]+)  +.*/\1/p')
        _poolscope_offer -W "$help --help --version"
        return
    fi
    help=$("$program" "$subcommand" --help 2>/dev/null | grep -E '^ +(-., )?--')

    # `flag` is the one that awaits its value. Bash makes words of "=" and ":" too.
    for ((i = 2; i < COMP_CWORD; i++)); do
        if [[ ${COMP_WORDS[i]} =~ ^[=:]+$ ]]; then
            flag=${flag:-none}
        elif [[ $flag ]]; then
            flag=''
        elif [[ ${COMP_WORDS[i]} == -* && ${COMP_WORDS[i]} != -- ]]; then
            [[ $help =~ \ "${COMP_WORDS[i]}"(,\ --[a-z]+)?\ [A-Z] ]] && flag=${COMP_WORDS[i]}
        elif _poolscope_starts_program; then
            [[ ${COMP_WORDS[i]} == -- ]] && i=$((i + 1))
            _poolscope_offer_command "$i"
            return
        fi
    done

    if [[ $flag ]]; then
        word=${word#=}
        _poolscope_offer_value "$flag"
    elif [[ $word == -* ]]; then
        _poolscope_offer -W "$(grep -oE -- '--[a-z-]+' <<<"$help" | sort -u)"
    elif _poolscope_starts_program; then
        _poolscope_offer_command "$COMP_CWORD"
    elif _poolscope_takes_process; then
        _poolscope_offer_processes
    elif [[ $subcommand == record ]] && ((COMP_CWORD == 2)); then
        _poolscope_offer -W 'start stop'
    else
        _poolscope_offer_files -f
    fi
}

complete -F _poolscope poolscope
