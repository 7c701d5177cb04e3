#!lua
-- Admit a large snapshot that has now been read, and then those that were held behind it.
-- ARGV: an intake.Arrival as JSON. Returns as admit.lua does.
--include admitting
local arrival = without_nulls(cjson.decode(ARGV[1]))

redis.call('XLEN', KEY.results)
local job = redis.call('ZREM', KEY.unread, arrival.entry) == 1 and read_job(arrival.entry)
if not (job and job.state) then return {} end
admit(job, arrival)
settle_id(job)
return {{job.entry, job.state}}
