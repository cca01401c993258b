#!/usr/bin/env bash
# Hooks and profiles a stock binary with the poolscope that is in PATH, in the current folder.
set -euo pipefail
trap 'echo "$0: failed: $BASH_COMMAND" >&2' ERR

seq -f '{"name": "item %g"}' 1000 >input.jsonl
jq -c .name input.jsonl >expected

hook=(--each jq_util_input_next_input)
poolscope run "${hook[@]}" --stats -- jq -c .name input.jsonl 2>stats | cmp - expected
grep -E 'scopes=[0-9]{4} pooled=[0-9]{4}' stats

poolscope profile "${hook[@]}" -- jq -c .name input.jsonl | cmp - expected
poolscope report jq.poolscope --format folded -o stacks
grep -q jv_parser_next stacks
poolscope report jq.poolscope -o report.html
grep -q jq_util_input_next_input report.html
