#!lua flags=allow-oom
-- End an unfinished job as failed. Returns 1, or 0 if it had ended. ARGV: entry.
--include ending
local job = read_job(ARGV[1])
if not is_unfinished(job) then return 0 end
end_with_error(job, 'failed', 'cancelled', '', 'an operator cancelled the job')
redis.call('HDEL', KEY.job .. job.entry, 'holder')
count('cancellations')
return 1
