-- Builds as many records as the query asks for, and answers with the length of their text.
function handle(request)
    local lines = {}
    for id = 1, tonumber(request:parseargs().rows) do
        local record = {id = id, name = "item-" .. id, tags = {"new", "size-" .. id % 7}}
        lines[id] = record.name .. "," .. table.concat(record.tags, ";")
    end
    request:puts(#table.concat(lines, "\n") .. "\n")
    return apache2.OK
end
