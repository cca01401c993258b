divert(-1)
# Includes record.m4 once for each of COUNT records, and prints a total.
define(`total', 0)
define(`fields', `ifelse($2, 0, , `$1($2)$0(`$1', decr($2))')')
define(`set_field', `define(`field_'N`_$1', format(`%*s', eval(N * $1 % 200), N))')
define(`drop_field', `undefine(`field_'N`_$1')')
define(`records', `ifelse($1, 0, , `define(`N', $1)include(`record.m4')$0(decr($1))')')
records(COUNT)
divert`'total
