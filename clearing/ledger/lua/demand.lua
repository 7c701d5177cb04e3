#!lua flags=no-writes
-- How many wake-ups to send: one for each idle process that has a job to go to, less those on their way.
--include leases
local waiting = redis.call('ZCARD', KEY.waiting)
if waiting == 0 then return 0 end
local _, processes, busy = capacity()
return math.max(0, math.min(waiting, processes - busy) - redis.call('LLEN', KEY.wakeups))
