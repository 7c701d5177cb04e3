#!lua flags=no-writes
-- The fields of health.QueueState, with the age in ms.
--include leases
local untaken = redis.call('XLEN', KEY.snapshots)
local first = redis.call('ZRANGE', KEY.waiting, 0, 0)[1]
local since = now
if first then
  since = redis.call('HGET', KEY.job .. first, 'queued_at') or now
elseif untaken > 0 then
  since = arrival_time(redis.call('XRANGE', KEY.snapshots, '-', '+', 'COUNT', 1)[1][1])
end
local depth = untaken + redis.call('ZCARD', KEY.waiting) + redis.call('ZCARD', KEY.held)
local workers, processes = capacity()
return {depth, math.max(0, now - since), redis.call('HLEN', KEY.running), workers, processes}
