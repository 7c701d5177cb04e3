#!lua flags=no-writes
-- The first entries of the snapshot stream, each as {entry, size, body, default_id}.
-- ARGV: most entries, bytes after which to stop, largest body to return.
-- An entry without a snapshot has no size; one that is too large has no body.
--include base
local most_entries, enough_bytes, largest = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])
local LONGEST_ID_BYTES = 1100

local entries, bytes, start = {}, 0, '-'
for _ = 1, math.min(most_entries, redis.call('XLEN', KEY.snapshots)) do
  -- One at a time: any of them may be huge.
  local entry = redis.call('XRANGE', KEY.snapshots, start, '+', 'COUNT', 1)[1]
  local fields = as_table(entry[2])
  local size = fields.snapshot and #fields.snapshot or false
  local default_id = fields.default_id and string.sub(fields.default_id, 1, LONGEST_ID_BYTES) or false
  entries[#entries + 1] = {entry[1], size, size and size <= largest and fields.snapshot, default_id}
  bytes, start = bytes + (size or 0), '(' .. entry[1]
  if bytes >= enough_bytes then break end
end
return entries
