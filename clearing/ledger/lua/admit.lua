#!lua
-- Move entries from the snapshot stream into the ledger, in order. Returns {entry, state} for each.
-- ARGV: a JSON list of intake.Arrival. Those that have left the stream were admitted by someone else.
--include ending

-- Whether the entry was still on the stream, and its body if that is worth keeping.
local function take_off_stream(arrival)
  local entry = arrival.sha256 and redis.call('XRANGE', KEY.snapshots, arrival.entry, arrival.entry)[1]
  return redis.call('XDEL', KEY.snapshots, arrival.entry) == 1, entry and as_table(entry[2]).snapshot
end

local function admit(arrival, body)
  local job = {entry = arrival.entry}
  update(job, {
    id = job.entry, asked = arrival.id, sha256 = arrival.sha256, size = body and #body, attempts = 0,
    queued_at = arrival_time(job.entry), place = redis.call('HINCRBY', KEY.ledger, 'places', 1),
  })
  local first = job.asked and redis.call('HGET', KEY.seen, job.sha256 .. job.asked)
  if first then
    update(job, {state = 'repeat', id = job.asked, repeats = first, ended_at = now})
    redis.call('ZADD', KEY.ended, now, job.entry)
    count('repeats')
    return job
  end
  if body then redis.call('SET', KEY.body .. job.entry, body) end
  if arrival.fault then
    end_with_error(job, 'rejected', arrival.fault.code, arrival.fault.location, arrival.fault.message)
  elseif job.asked then
    redis.call('HSET', KEY.seen, job.sha256 .. job.asked, job.entry)
    ask_for_id(job)
  else
    make_waiting(job)
  end
  return job
end

redis.call('XLEN', KEY.results) -- fails now, before an entry is taken, if that key is no stream
record_format()
local admitted = {}
for _, arrival in ipairs(cjson.decode(ARGV[1])) do
  local was_there, body = take_off_stream(without_nulls(arrival))
  if was_there then admitted[#admitted + 1] = {arrival.entry, admit(arrival, body).state} end
end
count('snapshots', #admitted)
return admitted
