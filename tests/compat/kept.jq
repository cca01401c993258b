# Prints each place where the input has lost or changed something that $released[0] has. New fields
# are welcome. A value that is "*" there may be anything: it is wording, or depends on the machine.
def lost($old; $place):
    if $old == "*" then empty
    elif type != ($old | type) then "\($place): \($old | type) became \(type)"
    elif type == "array" and length != ($old | length) then
        "\($place): \($old | length) items became \(length)"
    elif type == "array" or type == "object" then
        ($old | keys[]) as $key
        | if has($key) then .[$key] | lost($old[$key]; "\($place).\($key)")
          else "\($place).\($key) is gone" end
    elif . != $old then "\($place): \($old) became \(.)"
    else empty end;

lost($released[0]; "")
