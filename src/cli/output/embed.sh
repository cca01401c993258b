#!/bin/sh
# Prints C that holds each file as a NUL-terminated array: page.css becomes page_css.
set -eu

for file in "$@"; do
    printf 'const unsigned char %s[] = {\n' "$(basename "$file" | tr . _)"
    od -An -v -tu1 "$file" | sed 's/[0-9][0-9]*/&,/g'
    printf '0};\n'
done
