#!lua flags=allow-oom
-- Forget jobs that ended long ago, with their snapshots, results and ids. Returns how many.
-- ARGV: retention in ms, most jobs.
--include base

local function forget(hash, field, entry)
  if redis.call('HGET', hash, field) == entry then redis.call('HDEL', hash, field) end
end

local due = redis.call('ZRANGE', KEY.ended, '-inf', now - ARGV[1], 'BYSCORE', 'LIMIT', 0, ARGV[2])
for _, entry in ipairs(due) do
  local job = read_job(entry)
  if job.result_entry then redis.call('XDEL', KEY.results, job.result_entry) end
  if job.asked then
    forget(KEY.ids, job.asked, entry)
    forget(KEY.seen, job.sha256 .. job.asked, entry)
  end
  redis.call('UNLINK', KEY.job .. entry, KEY.body .. entry)
  redis.call('ZREM', KEY.ended, entry)
end
return #due
